"""Impact of a scenario on a study's own series."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import pandas as pd

from epifit.base.errors import InputError, StatisticalWarning, check_choice, check_kind, suggest, warn
from epifit.base.pollutants import matching_pollutants
from epifit.base.text import in_words, notebook_table, number
from epifit.results.attribution import avoided_on_days
from epifit.results.fit import Fit, observed_days, over_days
from epifit.results.response import ResponseFunction
from impact.air.scenario import Change, as_change

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTABLE_SHARE = 0.05


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesImpact:
    """Cases avoided: `summary` has the total, then each series.

    `share_outside` is the share of the result from days that the scenario takes beyond the fitted range.
    """

    summary: pd.DataFrame
    scenario: Mapping[str, Change]
    share_outside: float
    level: float
    _by_year: pd.DataFrame

    @property
    def total(self) -> pd.Series:
        """The row for the whole study."""
        return self.summary.iloc[0]

    def table(self, by: str | None = None) -> pd.DataFrame:
        """The total, or its breakdown by calendar "year" or by "region", which here is the series."""
        if by is None:
            return self.summary.iloc[:1].drop(columns="region")
        check_choice("by", by, ("year", "region"))
        if by == "year":
            return self._by_year.copy()
        return self.summary.iloc[min(len(self.summary) - 1, 1) :].reset_index(drop=True)

    def finding(self) -> str:
        """The total in a sentence."""
        total = self.total
        changes = in_words([f"{name} {change}" for name, change in self.scenario.items()])
        sign, verb = (1, "avoided") if total["cases"] >= 0 else (-1, "added")
        lower, upper = sorted([sign * total["lower"], sign * total["upper"]])
        outcome = "" if total["function"] == "cases" else f"({total['function']}) "
        return (
            f"With {changes}, an estimated {number(sign * total['cases'])} of the {total['baseline']:,.0f} cases "
            f"{outcome}would have been {verb} "
            f"({100 * self.level:g}% interval {number(lower)} to {number(upper)})."
        )

    def plot(self) -> "Figure":
        """Cases avoided in each year, with intervals."""
        from matplotlib.ticker import MaxNLocator

        from epifit.plots.style import ACCENT, INK, MUTED, new_figure

        figure, (axes,) = new_figure(height=2.9)
        years = self._by_year
        axes.bar(years["year"], years["cases"], color=ACCENT, alpha=0.75)
        axes.vlines(years["year"], years["lower"], years["upper"], color=INK, linewidth=1.2)
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set_ylabel("Cases avoided")
        return figure

    def __repr__(self) -> str:
        return self.finding()

    def _repr_html_(self) -> str:
        return notebook_table(self.finding(), self.summary.drop(columns="estimate"))


def on_series(
    fit: Fit,
    scenario: Mapping[str, Change | Mapping[str, Any]],
    *,
    draws: int = 5000,
    seed: int = 0,
    level: float = 0.95,
) -> SeriesImpact:
    """Cases avoided on the fitted rows had concentrations changed: the sum of y × (1 − RR_scenario/RR_observed).

    The scenario changes daily concentrations before they are lagged. All days share each draw of the
    coefficients, so totals carry the full covariance. Under an identity link the sum is of the population
    times the fall in its rate.
    """
    check_kind(
        "fit",
        fit,
        Fit,
        "a fit, which holds the days to change",
        "Give what time_series or case_crossover returns. Apply a function without a fit with on_grid or assess.",
    )
    days = over_days(fit)
    if days is None:
        raise InputError(
            f"This {fit.design} fit keeps no daily series to apply a scenario to. Run its response function on a grid."
        )
    changes = _changes(scenario, fit.response())
    groups = [(group.response(), observed_days(group)) for group in fit.groups.values()]
    (avoided,) = avoided_on_days(
        fit.response(),
        days,
        [{name: change.apply for name, change in changes.items()}],
        draws=draws,
        seed=seed,
        level=level,
        by_year=True,
        subgroups=[(response, own.rows) for response, own in groups if own is not None],
    )
    if avoided.share_outside > _NOTABLE_SHARE:
        warn(
            f"{avoided.share_outside:.0%} of the impact comes from days that the scenario takes outside the fitted "
            "concentrations.",
            StatisticalWarning,
        )
    summary = avoided.summary.set_axis(["total", *avoided.summary.index[1:]])
    return SeriesImpact(
        summary=_labelled(summary, fit.outcome, "region"),
        scenario=changes,
        share_outside=avoided.share_outside,
        level=level,
        _by_year=_labelled(avoided.by_year, fit.outcome, "year"),
    )


def _labelled(table: pd.DataFrame, function: str, key: str) -> pd.DataFrame:
    table = table.reset_index(names=key)
    table.insert(0, "function", function)
    return table


def _changes(
    scenario: Mapping[str, Change | Mapping[str, Any]], response: ResponseFunction
) -> dict[str, Change]:
    if not isinstance(scenario, Mapping) or not scenario:
        raise InputError('The scenario must change an exposure, as in {"pm10": {"percent": 25}}.')
    changes = {}
    for given, change in scenario.items():
        matches = matching_pollutants(given, response.exposures)
        if len(matches) != 1 or matches[0] in changes:
            raise InputError(
                f"The scenario's '{given}' must name one exposure, once. {suggest(given, response.exposures)}"
            )
        changes[matches[0]] = as_change(given, change)
    return changes
