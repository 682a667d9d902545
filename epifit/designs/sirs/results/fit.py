"""The fit of the SIRS-linked model."""

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from epifit.base.choices import ColdsBreakdown, ResidualPeriod
from epifit.base.text import notebook_table, number
from epifit.designs.sirs.results import predictions
from epifit.designs.sirs.results.comparison import SirsComparison, compare
from epifit.designs.sirs.results.counterfactual import SirsCounterfactual, counterfactual, other_calendar
from epifit.designs.sirs.results.diagnostics import sigma_is_drawn_to_one
from epifit.designs.sirs.results.inference_data import inference_data
from epifit.designs.sirs.sampling.posterior import Posterior, SamplerSettings
from epifit.results import wording
from epifit.results.fit import Fit

if TYPE_CHECKING:
    import pymc
    from matplotlib.figure import Figure

    from epifit.designs.sirs.sampling.exact import Likelihood
    from epifit.plots.style import GivenAxes

_SAMPLERS = {
    "collapsed": "a partially collapsed Metropolis sampler, with the coefficients integrated out under a Laplace "
    "approximation",
    "nuts": "the No-U-Turn sampler on the exact likelihood",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SirsFit(Fit):
    """What `sirs` returns: a `Fit` with the transmission `parameters` and all that follows from them.

    `summary` has each group's coefficients in admissions per million people a day. Effects are differences in
    admissions per person a day: for `groups["child"]`, for `groups["adult"]`, and here for their mean weighted
    by person-days. `diagnostics["converged"]` says whether the chains can be trusted.
    """

    parameters: pd.DataFrame
    diagnostics: Mapping[str, Any]
    _posterior: Posterior
    _sampling: SamplerSettings

    def to_arviz(self, *, draws: int | None = None, seed: int = 0) -> Any:
        """All draws and sampler statistics: an InferenceData under ArviZ 0.x, a DataTree under 1.x."""
        return inference_data(self._posterior, draws=draws, seed=seed)

    def pymc_model(self, *, likelihood: "Likelihood | None" = None) -> "pymc.Model":
        """The exact model in PyMC, to sample or to extend.

        `likelihood(group, predictor, valid)` is called inside the model for "child" and for "adult", in place
        of the binomial. `predictor` is a tensor of admissions per person on the group's rows of `predictions()`,
        and `valid` makes a probability of it.
        """
        from epifit.designs.sirs.sampling.exact import build_model

        assert self._posterior.pilot is not None
        return build_model(self._posterior.pilot, likelihood)

    def predictions(self) -> pd.DataFrame:
        """Each fitted row's posterior mean prevalence and admissions, the latter floored at zero in each draw."""
        return predictions.predictions(self._posterior)

    def residuals(self, *, by: ResidualPeriod = "day") -> pd.DataFrame:
        """Observed and fitted admissions and Pearson residuals, for each area, group and "day" or "month"."""
        return predictions.residuals(self._posterior, by)

    def simulate(self, *, draws: int = 100, seed: int = 0) -> pd.DataFrame:
        """New admissions from the posterior predictive distribution: one row a fitted row, one column a draw."""
        index = pd.MultiIndex.from_frame(self._posterior.design.labels())
        simulated = predictions.simulate(self._posterior, draws, seed)
        return pd.DataFrame(simulated.T, index=index).rename_axis(columns="draw")

    def predictive(
        self, *, days: int = 7, draws: int = 200, seed: int = 0, level: float = 0.95
    ) -> pd.DataFrame:
        """Mean admissions over each run of `days` that ends on a date: observed, and simulated with an interval."""
        return predictions.predictive(self._posterior, days=days, draws=draws, seed=seed, level=level)

    def colds(self, *, by: ColdsBreakdown = "group", draws: int = 200, level: float = 0.95) -> pd.DataFrame:
        """Colds per person per year in each "group", or in the `days` of each area, group and calendar "year"."""
        return predictions.colds(self._posterior, by=by, draws=draws, level=level)

    def contributions(self) -> pd.DataFrame:
        """Each term's posterior mean part of each day's rate, per million people. They sum to it before its floor."""
        return predictions.contributions(self._posterior)

    def peaks(self) -> pd.DataFrame:
        """For each return to school after a long holiday, when children's colds peak within the next 60 days."""
        return predictions.peaks(self._posterior)

    def compare(self, candidates: Mapping[str, Mapping[str, Any]] | None = None) -> SirsComparison:
        """DIC and LOO on common rows: of this model, the school-indicator and no-SIRS models, and any candidates.

        A candidate maps a name to what differs from this model: `confounders`, `exposures`, `interactions`,
        `window`, `priors`, or `driver` ("sirs", "school" or "none"). Refits use the collapsed sampler.
        """
        return compare(self._posterior, self._sampling, candidates)

    def counterfactual(
        self,
        *,
        later_start: int | None = None,
        school_closed: str | None = None,
        closures: pd.DataFrame | None = None,
        weekends_closed: bool | None = None,
        draws: int = 500,
        level: float = 0.95,
    ) -> SirsCounterfactual:
        """The change in admissions under another school calendar, all covariates staying as they were.

        `later_start` lengthens each year's long holiday by some days, or shortens it if negative. Otherwise
        name another 0 or 1 column of the data in `school_closed`, or give a whole table of `closures`.
        """
        closed, description = other_calendar(
            self._posterior.design.panel,
            later_start=later_start,
            school_closed=school_closed,
            closures=closures,
            weekends_closed=weekends_closed,
        )
        return counterfactual(self._posterior, closed, description, draws=draws, level=level)

    def plot(self, kind: str = "fit", *, ax: "GivenAxes" = None) -> "Figure":
        """A matplotlib figure of one of `plot_kinds`; by default the fitted and observed admissions."""
        return super().plot(kind, ax=ax)

    def _figures(self, ax: "GivenAxes" = None) -> dict[str, Callable[[], "Figure"]]:
        from epifit.plots import sirs_fit as plots

        draws, seed = self._posterior.draws.parameters, self._sampling.seed
        own: dict[str, Callable[[], Figure]] = {
            "fit": lambda: plots.fit_figure(self.predictions(), ax),
            "parameters": lambda: plots.parameters_figure(self.parameters, draws, ax),
            "chains": lambda: plots.chains_figure(self.parameters, draws, ax),
            "predictive": lambda: plots.predictive_figure(self.predictive(seed=seed), ax),
            "residuals": lambda: plots.residuals_figure(self.residuals(), ax),
            "monthly-residuals": lambda: plots.monthly_residuals_figure(self.residuals(by="month"), ax),
            "colds": lambda: plots.colds_figure(self.colds(by="year"), ax),
            "contributions": lambda: plots.contributions_figure(self.contributions(), self.predictions(), ax),
            "school-start": lambda: plots.school_start_figure(self.peaks(), self.predictions(), ax),
        }
        if not len(predictions.complete_windows(self._posterior.design, 7)):
            del own["predictive"]
        if not predictions.followed_starts(self._posterior.design):
            del own["school-start"]
        return own | (super()._figures(ax) if self._has_exposures else {})

    @property
    def _has_exposures(self) -> bool:
        return self._posterior.design.terms is not None

    def finding(self) -> str:
        """What closing schools does to transmission, then the exposures' effect if there are any."""
        sigma = self.parameters.set_index("name").loc["sigma"]
        sign, verb = (-1, "fell") if sigma["mean"] < 1 else (1, "rose")
        mean, *limits = (100 * sign * (sigma[key] - 1) for key in ("mean", "lower", "upper"))
        sentence = (
            f"Transmission of colds between children {verb} by {mean:.0f}% on days when schools were closed "
            f"(95% credible interval {min(limits):.0f}% to {max(limits):.0f}%)."
        )
        if sigma_is_drawn_to_one(self._posterior, self.diagnostics):
            sentence = (
                "The data are too weak to estimate what closing schools does to transmission: "
                'prevalence_prior = "mean" draws sigma to 1. Refit with the default, "spread".'
            )
        elif "sigma" in self.diagnostics["returns_prior"]:
            sentence = f"The data say almost nothing of sigma, so this restates its prior. {sentence}"
        if not self.diagnostics["converged"]:
            sentence = f"The chains have not converged, so these figures are unreliable. {sentence}"
        return f"{sentence} {super().finding()}" if self._has_exposures else sentence

    def methods(self) -> str:
        """A methods paragraph written from the model."""
        specification, sampling = self._posterior.design.specification, self._sampling
        settings = specification.settings
        priors = ", ".join(
            f"{name} ({number(median)}, {log_sd:g})"
            for name, median, log_sd in self.parameters[["name", "prior_median", "prior_log_sd"]].to_numpy()
        )
        sampler = _SAMPLERS[sampling.sampler]
        covariates = f" and {specification.confounders}" if specification.confounders else ""
        return (
            f"Colds among the children and adults of each of {len(self._posterior.design.areas.names)} areas "
            "followed an SIRS model in which transmission between children changes when schools are closed (Eggo "
            f"et al.). It started with {100 * settings.initial_infected:g}% infected and "
            f"{100 * settings.initial_immune:g}% immune, and warmed up on the first {settings.warm_up} days of the "
            f"calendar. Daily {self.outcome} were binomial, with a probability linear in the {settings.window}-day "
            f"mean prevalence{covariates}, and each age group had its own coefficients. Priors were log-normal "
            f"(median, log-sd): {priors}. Those of the coefficients were flat; for prevalence, in the coefficient "
            f"times its {specification.priors.prevalence}. We ran {sampling.chains} chains of {sampling.draws:,} "
            f"draws, after {sampling.tune:,} for tuning, of {sampler}. "
            f"{super().methods() if self._has_exposures else ''}"
        ).strip()

    def _details(self) -> dict[str, Any]:
        settings = self._posterior.design.specification.settings
        sampling = {key: value for key, value in asdict(self._sampling).items() if key != "workers"}
        return {**sampling, **asdict(settings), "diagnostics": dict(self.diagnostics)}

    def _heading(self) -> str:
        heading = super()._heading().replace("Sirs", "SIRS", 1)
        if sigma_is_drawn_to_one(self._posterior, self.diagnostics):
            heading = f"{heading}. SIGMA IS DRAWN TO 1 BY THE PRIOR"
        return heading if self.diagnostics["converged"] else f"{heading}. THE CHAINS HAVE NOT CONVERGED"

    def _tables(self) -> list[pd.DataFrame]:
        places = dict.fromkeys(["mean", "sd", "lower", "upper"], 4) | {"r_hat": 3}
        shown = {name: self.parameters[name].map(f"{{:.{count}f}}".format) for name, count in places.items()}
        parameters = self.parameters[["name"]].assign(
            **shown, ess_bulk=self.parameters["ess_bulk"].astype(int)
        )
        return [parameters, wording.readable_effects(self.effects())] if self._has_exposures else [parameters]

    def __repr__(self) -> str:
        return "\n".join([self._heading(), *(table.to_string(index=False) for table in self._tables())])

    def _repr_html_(self) -> str:
        return notebook_table(self._heading(), *self._tables())
