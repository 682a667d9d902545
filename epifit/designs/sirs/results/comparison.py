"""Candidate models refitted to the rows that all of them can use."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.base.errors import ConvergenceWarning, InputError, StatisticalWarning, check_choice, warn, within
from epifit.base.text import notebook_table
from epifit.designs.sirs.inputs.design import Candidate, SirsDesign, Specification
from epifit.designs.sirs.results import diagnostics
from epifit.designs.sirs.results.criteria import Criteria, criteria
from epifit.designs.sirs.sampling.posterior import DEFAULT_DRAWS, Posterior, SamplerSettings, sample_posterior
from epifit.running.threads import one_blas_thread
from epifit.terms.exposure import optional_exposures

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epifit.plots.style import GivenAxes

FITTED = "SIRS"
ALTERNATIVES = {"school indicator": {"driver": "school"}, "no SIRS": {"driver": "none"}}
# A generous allowance for the error in one unreliable row's log density.
_ROW_DOUBT = 20
_OPTIONS = ("confounders", "exposures", "interactions", "window", "priors", "driver")


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SirsComparison:
    """Models ranked by DIC, lowest first, on the same `rows`.

    `summary` also has the leave-one-out log density `elpd_loo` (higher is better), and its difference from the
    first model's with a standard error; it is in doubt on `unreliable_rows`, whose Pareto k is over 0.7.
    `daily` holds observed and fitted admissions summed over the areas.
    """

    summary: pd.DataFrame
    daily: pd.DataFrame
    rows: int

    def plot(self, *, ax: "GivenAxes" = None) -> "Figure":
        """Each model's fit to the children's admissions."""
        from epifit.plots.sirs_comparisons import comparison_figure

        return comparison_figure(self.summary, self.daily, ax)

    def __repr__(self) -> str:
        return f"Models compared on {self.rows:,} common rows\n{self.summary.round(1).to_string(index=False)}"

    def _repr_html_(self) -> str:
        return notebook_table(
            f"Models compared on {self.rows:,} common rows", self.summary.round(1).astype(str)
        )


def read_candidates(
    fitted: Candidate, candidates: Mapping[str, Mapping[str, Any]] | None
) -> dict[str, Candidate]:
    """The fitted model, the paper's two alternatives and the user's, each checked against the table."""
    if not isinstance(candidates, Mapping | None):
        raise InputError(
            'candidates must map names to changes, as in {"no flu": {"confounders": "C(area)"}}.'
        )
    models = {FITTED: fitted}
    for name, changes in [*ALTERNATIVES.items(), *(candidates or {}).items()]:
        with within(f"Candidate '{name}'"):
            if name in models:
                raise InputError("every comparison already holds a model of this name. Choose another.")
            models[name] = Candidate(fitted.panel, fitted.outcome, _changed(fitted.specification, changes))
    return models


def compare(
    posterior: Posterior, sampling: SamplerSettings, candidates: Mapping[str, Mapping[str, Any]] | None
) -> SirsComparison:
    models = read_candidates(posterior.design.candidate, candidates)
    rows = np.flatnonzero(np.logical_and.reduce([model.selection.kept for model in models.values()]))
    if not len(rows):
        raise InputError("The candidates have no row in common. Look for a column that is always missing.")
    if sampling.sampler == "nuts":
        sampling = replace(sampling, sampler="collapsed", draws=DEFAULT_DRAWS["collapsed"], workers=None)
    results, daily = {}, []
    for name, model in models.items():
        own = posterior
        if name != FITTED or len(rows) < len(posterior.design.rows):
            own = _refit(name, model, rows, sampling)
        results[name] = criteria(own)
        fitted = own.design.people * own.averages.rate
        daily.append(
            own.design.daily_totals(observed=own.design.admissions, fitted=fitted).assign(model=name)
        )
    _warn_of_unreliable_rows(results)
    ranked = sorted(results, key=lambda name: results[name].dic)
    best, records = results[ranked[0]], []
    for name in ranked:
        each, gaps = results[name], results[name].pointwise - best.pointwise
        records.append(
            {
                "model": name,
                "dic": each.dic,
                "dic_difference": each.dic - best.dic,
                "p_dic": each.p_dic,
                "elpd_loo": each.pointwise.sum(),
                "elpd_difference": gaps.sum(),
                "se": gaps.std() * np.sqrt(len(gaps)),
                "p_loo": each.p_loo,
                "unreliable_rows": each.unreliable,
            }
        )
    totals = pd.concat(daily, ignore_index=True)[["model", "group", "date", "observed", "fitted"]]
    return SirsComparison(summary=pd.DataFrame(records), daily=totals, rows=len(rows))


def _warn_of_unreliable_rows(results: Mapping[str, Criteria]) -> None:
    """Warn where rows with a high Pareto k could change the order of two models."""
    scores = {name: each.pointwise.sum() for name, each in results.items()}
    for name, own in results.items():
        gaps = [abs(scores[name] - scores[other]) for other in results if other != name]
        if min(gaps) < _ROW_DOUBT * own.unreliable:
            warn(
                f"The leave-one-out density of '{name}' is unreliable on {own.unreliable:,} of the rows (Pareto k "
                "above 0.7), enough to change its rank. Look at the largest residuals.",
                StatisticalWarning,
            )


def _refit(name: str, model: Candidate, rows: np.ndarray, sampling: SamplerSettings) -> Posterior:
    with within(f"Candidate '{name}'"), one_blas_thread():
        posterior = sample_posterior(SirsDesign(model, rows), sampling)
    if posterior.pilot is not None:
        r_hat = diagnostics.parameter_table(posterior)["r_hat"].max()
        # DIC is a mean over the draws, which settles sooner than their tails do.
        if r_hat > 1.05:
            warn(
                f"THE CHAINS HAVE NOT CONVERGED for candidate '{name}': R-hat reaches "
                f"{r_hat:.3f}, so its DIC is in doubt. Raise draws and tune.",
                ConvergenceWarning,
            )
    return posterior


def _changed(specification: Specification, changes: Mapping[str, Any]) -> Specification:
    if not isinstance(changes, Mapping):
        raise InputError(f"give a mapping of what differs from the fitted model, not {changes!r}.")
    options = dict(changes)
    for key in options:
        check_choice("An option", key, _OPTIONS)
    if options.get("driver", "sirs") != "sirs" and {"window", "priors"} & set(options):
        raise InputError('window and priors apply only with driver = "sirs". Remove them.')
    if "exposures" in options:
        options["exposures"] = optional_exposures(options["exposures"])
        options.setdefault("interactions", specification.interactions and len(options["exposures"]) > 1)
    if "window" in options:
        options["settings"] = replace(specification.settings, window=options.pop("window"))
    if "priors" in options:
        options["priors"] = specification.priors.updated(options["priors"])
    return replace(specification, **options)
