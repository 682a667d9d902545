"""A case-crossover fit."""

import calendar
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from epifit.base.choices import ConditionalFamily
from epifit.base.text import in_words
from epifit.designs.case_crossover.inputs.plan import Plan
from epifit.designs.case_crossover.inputs.referents import SYMMETRIC, TIME_STRATIFIED
from epifit.designs.shared.result import RegressionFit
from epifit.results.response import PerExposure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epifit.plots.style import GivenAxes

_REFERENTS = {
    TIME_STRATIFIED: "the other days of the same weekday, month and year in the same place",
    SYMMETRIC: "the days one week before and after it in the same place (a scheme that is open to overlap bias)",
    None: "the referents matched to it beforehand",
}


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CaseCrossoverFit(RegressionFit):
    """What `case_crossover` returns.

    `sets` counts the matched sets, in which cases of one place and stratum are one. `dropped` counts the rows
    left out, and `dropped_events` the events. `differences` describes each exposure on a case's day less its
    mean on the referent days. `meta_smoothed` holds the curves pooled from random parts, if they were asked
    for. `log_likelihood` is the conditional one, as R's clogit gives it with Breslow's ties.
    """

    family: ConditionalFamily
    sets: int
    referents_per_case: float
    df_model: float
    dropped_events: Mapping[str, float]
    differences: pd.DataFrame
    meta_smoothed: pd.DataFrame | None = None
    _histogram: pd.DataFrame
    _plan: Plan

    @property
    def qaic(self) -> float:
        """-2 log L + 2 × dispersion × parameters for quasi-Poisson, else the AIC. Compare on the same rows."""
        assert self.log_likelihood is not None
        scale = self.dispersion if self.family == "quasipoisson" and self.dispersion else 1
        return -2 * self.log_likelihood + 2 * scale * self.df_model

    def effects(
        self, *, start: PerExposure = None, increment: PerExposure = None, level: float = 0.95
    ) -> pd.DataFrame:
        """As for any fit, and also as the `percent` increase in risk with its limits."""
        table = super().effects(start=start, increment=increment, level=level)
        ratios = {"percent": "rr", "percent_lower": "lower", "percent_upper": "upper"}
        return table.assign(**{name: 100 * (table[ratio] - 1) for name, ratio in ratios.items()})

    def difference_histogram(self) -> pd.DataFrame:
        """The cases in each interval of case-minus-referent difference. The first and last intervals are open."""
        return self._histogram.copy()

    def _figures(self, ax: "GivenAxes" = None) -> dict[str, Callable[[], "Figure"]]:
        from epifit.plots.case_crossover import differences_figure, meta_smoothing_figure

        figures = super()._figures(ax)
        figures["differences"] = lambda: differences_figure(self.differences, self._histogram, ax=ax)
        pooled, units = self.meta_smoothed, dict(self.differences[["exposure", "unit"]].to_numpy())
        if pooled is not None:
            figures["meta-smoothing"] = lambda: meta_smoothing_figure(pooled, units, ax=ax)
        return figures

    def _details(self) -> dict[str, Any]:
        return {
            "family": self.family,
            "errors": self.errors,
            "referents": self._response.provenance["referents"],
            "sets": self.sets,
            "referents_per_case": self.referents_per_case,
            "dropped_events": dict(self.dropped_events),
            "df_model": self.df_model,
            "qaic": self.qaic,
            "redundant_columns": self._redundant,
        }

    def _heading(self) -> str:
        lost = sum(self.dropped_events.values())
        heading = f"Case-crossover fit of {self.outcome}: {self.events:,.0f} events in {self.sets:,} sets"
        return f"{heading} ({lost:,.0f} events left out)" if lost else heading

    def methods(self) -> str:
        """A methods paragraph written from the model."""
        plan, provenance = self._plan, self._response.provenance
        period = ""
        if "first_date" in provenance:
            period = f" from {provenance['first_date']} to {provenance['last_date']}"
        if self._response.months:
            period += f" ({in_words([calendar.month_name[month] for month in self._response.months])})"
        likelihood = "conditional quasi-Poisson" if self.family == "quasipoisson" else "conditional logistic"
        sentences = [
            f"In a case-crossover design, the day of each of {self.events:,.0f} events{period} was compared with "
            f"{_REFERENTS[plan.referents]}: {self.referents_per_case:.1f} referent days on average.",
            f"The model was a {likelihood} regression on {self.sets:,} matched sets, with Breslow's (conditional "
            "Poisson) likelihood for events that share a set.",
            f"It adjusted for {self.confounders}." if self.confounders else "It had no confounders.",
            f"Its offset was {plan.offset}." if plan.offset else "",
            *(
                f"Case days and referent days alike were restricted to {name} below {threshold:g}."
                for name, threshold in plan.below.items()
            ),
            *(
                f"Days with {name} below {threshold:g} and the other days were also fitted apart, each case with "
                "only the referents on its own side."
                for name, threshold in plan.split.items()
            ),
            super().methods(),
            f"Standard errors are {self.errors} and intervals are normal"
            + ("." if self.dispersion is None else f"; Pearson's dispersion was {self.dispersion:.2f}."),
            *self._test_sentences(),
        ]
        return " ".join(filter(None, sentences))
