"""The SIRS-linked design, from a data frame to a fit."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

import numpy as np
import pandas as pd

from epifit.base.choices import PrevalencePrior, SirsSampler
from epifit.base.errors import InputError, check_choice, check_kind, listed
from epifit.designs.sirs.equations.epidemic import Settings
from epifit.designs.sirs.equations.parameters import GROUPS, NAMES, Priors, positive
from epifit.designs.sirs.inputs.design import Candidate, SirsDesign, Specification
from epifit.designs.sirs.inputs.panel import Panel
from epifit.designs.sirs.results import diagnostics
from epifit.designs.sirs.results.fit import SirsFit
from epifit.designs.sirs.results.responses import Ages, checked_ages, group_fits, observed_series, responses
from epifit.designs.sirs.sampling.posterior import (
    DEFAULT_DRAWS,
    Posterior,
    SamplerSettings,
    checked_workers,
    sample_posterior,
)
from epifit.running.threads import one_blas_thread
from epifit.terms.exposure import Exposures, optional_exposures
from epifit.terms.overlap import as_provenance

_OF_THE_PANEL = ("date", "series", "population", "census", "school_closed", "closures", "weekends_closed")
_OF_THE_SETTINGS = tuple(each.name for each in fields(Settings))


def sirs(
    data: pd.DataFrame,
    *,
    outcome: str,
    age_group: str,
    population: str | None = None,
    census: pd.DataFrame | None = None,
    school_closed: str | None = None,
    closures: pd.DataFrame | None = None,
    weekends_closed: bool | None = None,
    exposures: Exposures | None = None,
    confounders: str | None = None,
    interactions: bool = False,
    date: str | Sequence[str] = "date",
    series: str | Sequence[str] | None = None,
    where: str | None = None,
    months: Sequence[int] | None = None,
    ages: Ages | None = None,
    priors: Mapping[str, Mapping[str, float]] | None = None,
    prevalence_prior: PrevalencePrior = "spread",
    initial_infected: float = Settings.initial_infected,
    initial_immune: float = Settings.initial_immune,
    warm_up: int = Settings.warm_up,
    window: int = Settings.window,
    steps_per_day: int = Settings.steps_per_day,
    sampler: SirsSampler = "collapsed",
    chains: int = 4,
    draws: int | None = None,
    tune: int = 500,
    seed: int = 0,
    workers: int | None = None,
    cores: int | None = None,
) -> SirsFit:
    """Fit daily admissions to an epidemic of colds that follows the school calendar (Eggo et al.).

    `data` has one row for each area (`series`), `age_group` ("child" or "adult") and `date`. People are counted
    by a `population` column, which may be blank between censuses, or by a `census` table. The calendar is a
    0 or 1 column `school_closed`, or a table of `closures` with `start` and `end` dates, to which weekends are
    added unless `weekends_closed` is False. `where` and `months` choose the rows fitted; the epidemic runs
    through all the days. `ages` labels the response functions, as in `{"child": [5, 18], "adult": [19, 55]}`.

    `priors` sets the `median` or `log_sd` of beta0, alpha_ac, alpha_aa, sigma, gamma or omega. Admissions follow
    the mean prevalence over `window` days, whose coefficient has a prior flat in its product with the "spread" of
    prevalence or its "mean", which is improper (`prevalence_prior`). `sampler` is "collapsed" (1,500 `draws`
    a chain by default) or "nuts" (750, in up to `cores` processes; by default one for each core).
    """
    check_choice("sampler", sampler, SirsSampler)
    draws = DEFAULT_DRAWS[sampler] if draws is None else draws
    workers = checked_workers(sampler, workers=workers, cores=cores)
    sampling = SamplerSettings(
        sampler=sampler, chains=chains, draws=draws, tune=tune, seed=seed, workers=workers
    )
    specification = Specification(
        confounders=confounders,
        exposures=optional_exposures(exposures),
        interactions=interactions,
        settings=Settings(initial_infected, initial_immune, warm_up, window, steps_per_day),
        priors=Priors.default(prevalence_prior).updated(priors),
    )
    if ages is not None and not exposures:
        raise InputError(
            "ages labels the exposures' response functions, and there are no exposures. Remove it."
        )
    ages = checked_ages(ages)
    panel = Panel.read(
        data,
        age_group=age_group,
        date=date,
        series=series,
        months=months,
        where=where,
        population=population,
        census=census,
        school_closed=school_closed,
        closures=closures,
        weekends_closed=weekends_closed,
    )
    candidate = Candidate(panel, outcome, specification)
    with one_blas_thread():
        design = SirsDesign(candidate, candidate.selection.rows)
        return _result(sample_posterior(design, sampling), sampling, ages)


def _result(posterior: Posterior, sampling: SamplerSettings, ages: Ages) -> SirsFit:
    design, candidate = posterior.design, posterior.design.candidate
    parameters = diagnostics.parameter_table(posterior)
    summaries = [diagnostics.coefficient_table(posterior, group) for group in range(len(GROUPS))]
    summary = pd.concat(summaries, keys=GROUPS, names=["group"])
    figures = diagnostics.measure(posterior, parameters, summary)
    diagnostics.warn_of_doubts(posterior, parameters, figures)
    dates, events = design.areas.variables.dates[design.rows], float(design.admissions.sum())
    provenance = {
        "design": "sirs",
        "outcome": candidate.outcome,
        "confounders": candidate.specification.confounders or "",
        **as_provenance(candidate.predictors.overlaps),
        "sampler": sampling.sampler,
        "converged": figures["converged"],
        "first_date": str(dates.min()),
        "last_date": str(dates.max()),
        "rows": len(design.rows),
        "events": events,
    }
    functions = responses(posterior, ages, provenance)
    return SirsFit(
        design="sirs",
        outcome=candidate.outcome,
        summary=summary,
        rows=len(design.rows),
        events=events,
        dropped=dict(candidate.selection.dropped),
        dispersion=diagnostics.pearson_dispersion(posterior)[0],
        log_likelihood=float(posterior.log_likelihood(posterior.averages.predictor).sum()),
        groups=group_fits(posterior, summaries, functions),
        parameters=parameters,
        diagnostics=figures,
        _response=functions["all"],
        _observed=observed_series(posterior, slice(None)),
        _posterior=posterior,
        _sampling=sampling,
    )


def sirs_prevalence(
    data: pd.DataFrame, *, parameters: Mapping[str, float], age_group: str, **options: Any
) -> pd.DataFrame:
    """The `population` and the `prevalence` of colds on each row of `data`, at known `parameters`.

    It is the regressor that `sirs` uses: use it to simulate a study. `options` are these of `sirs`: `date`,
    `series`, `population` or `census`, `school_closed` or `closures`, `weekends_closed`, `initial_infected`,
    `initial_immune`, `warm_up`, `window` and `steps_per_day`.
    """
    check_kind("parameters", parameters, Mapping, "numbers by name", f"Give {listed(NAMES, most=6)}.")
    for name in options:
        check_choice("An option of sirs_prevalence", name, (*_OF_THE_PANEL, *_OF_THE_SETTINGS))
    for name in parameters:
        check_choice("A key of parameters", name, NAMES)
    if absent := [name for name in NAMES if name not in parameters]:
        raise InputError(f"parameters lacks {listed(absent, most=6)}. Give all six.")
    values = np.array([positive(f"parameters.{name}", parameters[name]) for name in NAMES])
    panel, settings = panel_and_settings(data, {"age_group": age_group, **options})
    epidemic = panel.epidemic(settings)
    rows = panel.areas.rows
    prevalence = epidemic.prevalence(values[None], epidemic.cells(*panel.place(rows)))[0]
    diagnostics.check_known_epidemic(epidemic, panel.areas.covered, values)
    return pd.DataFrame({"population": panel.people(rows), "prevalence": prevalence}, index=data.index[rows])


def panel_and_settings(data: pd.DataFrame, options: Mapping[str, Any]) -> tuple[Panel, Settings]:
    """What drives the epidemic, from any of the options of `sirs`."""
    settings = Settings(**{name: options[name] for name in _OF_THE_SETTINGS if name in options})
    of_rows = ("age_group", "where", "months", *_OF_THE_PANEL)
    return Panel.read(data, **{name: options[name] for name in of_rows if name in options}), settings
