"""A cohort fit and its diagnostics."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from epifit.base.options import whole_number
from epifit.base.text import in_words, number, p_value
from epifit.designs.cohort.follow_up import FollowUp
from epifit.designs.cohort.proportional import effect_by_period, proportional_hazards, transformed_times
from epifit.designs.cohort.regression import CoxRegression
from epifit.designs.shared.result import RegressionFit
from epifit.results.response import terms_of
from epifit.results.wording import finding
from epifit.terms.effects import effect_contrasts
from epifit.terms.exposure import JOINT

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from epifit.plots.style import GivenAxes

_EVENTS_A_PERIOD = 25


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CohortFit(RegressionFit):
    """What `cohort` returns: a `Fit` whose ratios are hazard ratios, with a proportional-hazards check.

    `person_time` is in the unit of `exit` (days, for dates). `people` is known only if `person` was named.
    """

    entry: str | None
    exit: str
    strata: tuple[str, ...]
    people: int | None
    person_time: float
    _regression: CoxRegression
    _follow_up: FollowUp
    _index: pd.Index

    def proportional_hazards(self, *, transform: str = "km") -> pd.DataFrame:
        """For each term and then all together, the score test that its effect does not drift with time.

        It is the test of R's cox.zph, and like it ignores clustering. `transform` is the scale of time:
        "km" (Kaplan-Meier), "rank", "identity" or "log".
        """
        events = self._regression.likelihood.sets.events
        return proportional_hazards(self._regression, transformed_times(self._follow_up, events, transform))

    def effects_over_time(self, *, periods: int | None = None, level: float = 0.95) -> pd.DataFrame:
        """Each exposure's effect in periods of follow-up with equal numbers of events, to see any drift.

        These are one-step approximations with model-based errors, for diagnosis and not for reporting.
        """
        if periods is None:
            periods = int(min(max(self.events // _EVENTS_A_PERIOD, 2), 8))
        periods = min(whole_number("periods", periods, least=1), int(self.events))
        tables = []
        for name, contrast in effect_contrasts(terms_of(self._response)).items():
            if name != JOINT and contrast.any():
                table = effect_by_period(self._regression, contrast, periods=periods, level=level)
                tables.append(table.assign(effect=name)[["effect", *table.columns]])
        table = (
            pd.concat(tables, ignore_index=True)
            if tables
            else pd.DataFrame(columns=["effect", "first", "last"])
        )
        if self._follow_up.in_dates:
            table[["first", "last"]] = table[["first", "last"]].apply(pd.to_datetime, unit="D")
        return table

    def residuals(self) -> pd.DataFrame:
        """Each fitted row's observed and expected events and their difference, the martingale residual."""
        observed, expected = self._follow_up.event.astype(int), self._regression.hazards().expected()
        return pd.DataFrame(
            {"observed": observed, "fitted": expected, "residual": observed - expected}, index=self._index
        )

    def _figures(self, ax: "GivenAxes" = None) -> dict[str, Callable[[], "Figure"]]:
        from epifit.plots.hazards import hazards_figure

        return super()._figures(ax) | {
            "proportional-hazards": lambda: hazards_figure(
                self.effects_over_time(),
                self._response.effects(),
                self.proportional_hazards(),
                self.exit,
                ax=ax,
            )
        }

    def finding(self) -> str:
        """The main result in a sentence, with its increment and unit."""
        return finding(self._response, f"the hazard of '{self.outcome}'", measure="hazard ratio")

    def _details(self) -> dict[str, Any]:
        return {
            "errors": self.errors,
            "people": self.people,
            "person_time": self.person_time,
            "strata": list(self.strata),
            "proportional_hazards": self.proportional_hazards().set_index("term").to_dict("index"),
            "redundant_columns": self._redundant,
        }

    def methods(self) -> str:
        """A methods paragraph written from the model."""
        who = f"{self.rows:,} rows" if self.people is None else f"{self.people:,} people"
        scale = f"from {self.entry} to {self.exit}" if self.entry else f"from time zero to {self.exit}"
        check = self.proportional_hazards().iloc[-1]
        sentences = [
            f"The hazard of '{self.outcome}' was modelled by Cox regression with Efron's ties ({self.events:,.0f} "
            f"events in {who}, at risk {scale} for {number(self.person_time)} "
            f"{'days' if self._follow_up.in_dates else 'units of time'} in all); ratios are hazard ratios.",
            f"The model adjusted for {self.confounders}."
            if self.confounders
            else "The model had no confounders.",
            *[f"The baseline hazard was stratified by {in_words(self.strata)}."] * bool(self.strata),
            super().methods(),
            f"Standard errors are {self.errors} and intervals are normal.",
            *self._test_sentences(),
            f"The score test of proportional hazards for all terms gave χ² = {check['statistic']:.2f} on "
            f"{check['df']} degrees of freedom (p {p_value(check['p'])}).",
        ]
        return " ".join(sentences)
