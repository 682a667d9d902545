"""From a surface's periods to those of a function: which days count, and what to do about gaps."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epifit.base.errors import DataWarning, InputError, StatisticalWarning, listed, warn
from epifit.data.calendar import month as month_of
from impact.air.surfaces.surface import Surface
from impact.engine.air import AirPair
from impact.functions.base import HealthFunction, label_of
from impact.functions.workings import Workings
from impact.tables.choices import Statistic
from impact.tables.seasons import ALL_MONTHS, days_in


@dataclass(frozen=True, eq=False)
class Series:
    """A block of one pollutant, [cells, periods], with no NaN.

    `known` says which values were given on both sides and `usable` which may be used; None means all.
    """

    baseline: np.ndarray
    control: np.ndarray
    known: np.ndarray | None = None
    usable: np.ndarray | None = None

    def __getitem__(self, cells: np.ndarray | slice) -> "Series":
        known, usable = (None if mask is None else mask[cells] for mask in (self.known, self.usable))
        return Series(self.baseline[cells], self.control[cells], known, usable)


def close_gaps(baseline: np.ndarray, control: np.ndarray, quarters: np.ndarray | None, fill: bool) -> Series:
    """Give a day that either side lacks the mean of its quarter's other days, on both sides.

    Days that cannot be filled, or are to be skipped, get a harmless value and are marked unusable.
    """
    known = ~np.isnan(baseline + control)
    if known.all():
        return Series(baseline, control)
    sides = [np.where(known, side, 0) for side in (baseline, control)]
    usable = known.copy()
    for quarter in np.unique(quarters) if quarters is not None else ():
        days = np.flatnonzero(quarters == quarter)
        count = known[:, days].sum(axis=1, keepdims=True)
        for side in sides:
            mean = side[:, days].sum(axis=1, keepdims=True) / np.maximum(count, 1)
            side[:, days] = np.where(known[:, days], side[:, days], mean)
        if fill and quarter >= 0:
            usable[:, days] = count > 0
    overall = [
        side.sum(axis=1, keepdims=True, where=known) / np.maximum(known.sum(axis=1, keepdims=True), 1)
        for side in sides
    ]
    return Series(
        np.where(usable, sides[0], overall[0]), np.where(usable, sides[1], overall[1]), known, usable
    )


@dataclass(frozen=True, eq=False)
class Timing:
    """How one function reads one surface.

    `periods` are the surface's columns that count. A function that is applied once `reduces` them, within
    `groups` first if there are any. `days` is how many days a daily function stands for.
    """

    periods: np.ndarray
    reduces: Statistic | None
    groups: np.ndarray | None = None
    weights: np.ndarray | None = None
    days: int | None = None
    reach: tuple[int, int] = (0, 0)
    is_full_year: bool = False

    def present(self, series: Series) -> np.ndarray:
        """Which cells have enough values to be used."""
        if series.usable is None:
            return np.ones(len(series.baseline), dtype=bool)
        usable = series.usable[:, self.periods]
        return usable.sum(axis=1) >= (1 if self.weights is None else len(self.periods))

    def gaps(self, series: Series) -> np.ndarray:
        """How many of the cell-days that count were filled, and how many left out."""
        if series.known is None or series.usable is None:
            return np.zeros(2)
        known, usable = (np.count_nonzero(mask[:, self.periods]) for mask in (series.known, series.usable))
        return np.array([usable - known, len(series.known) * len(self.periods) - usable])

    def values(self, series: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray | None]:
        """The function's baseline and control, and how many times each period counts (None for once)."""
        if self.reduces is not None:
            usable = None if series.usable is None else series.usable[:, self.periods]
            baseline, control = (
                self._reduce(side[:, self.periods], usable) for side in (series.baseline, series.control)
            )
            return baseline, control, None if self.days is None else np.full((1, 1), float(self.days))
        if self.reach != (0, 0):
            return self._with_margins(series)
        days = self.periods if len(self.periods) < series.baseline.shape[1] else slice(None)
        counts = None if series.usable is None else series.usable[:, days]
        return series.baseline[:, days], series.control[:, days], counts

    def _reduce(self, values: np.ndarray, usable: np.ndarray | None) -> np.ndarray:
        if self.weights is not None:
            return (values @ self.weights)[:, None]
        assert self.reduces is not None
        if usable is None and self.groups is None:
            return getattr(np, self.reduces)(values, axis=1, keepdims=True)
        values = values if usable is None else np.where(usable, values, np.nan)
        if self.groups is not None:
            members = (self.groups[:, None] == np.unique(self.groups)).astype(float)
            with np.errstate(invalid="ignore"):
                values = (np.nan_to_num(values) @ members) / (~np.isnan(values) @ members)
        return getattr(np, f"nan{self.reduces}")(values, axis=1, keepdims=True)

    def _with_margins(self, series: Series) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A full year wraps round, as if it repeated. Before a shorter span stands the mean of its first 90 days."""
        before, after = self.reach
        first, last = self.periods[0], self.periods[-1] + 1
        span = slice(first, last + before + after)
        margins = ((0, 0), self.reach)
        how: dict = {"mode": "wrap"} if self.is_full_year else {"mode": "mean", "stat_length": 90}
        baseline, control = (
            np.pad(side, margins, **how)[:, span] for side in (series.baseline, series.control)
        )
        counts = np.isin(np.arange(first, last), self.periods)[None]
        if series.usable is not None:
            counts = counts & series.usable[:, first:last]
        return baseline, control, counts


def plan_timing(function: HealthFunction, workings: Workings, pairs: Sequence[AirPair]) -> list[Timing]:
    """A timing for each of a function's pollutants, or the reason why it cannot run on these surfaces."""
    quarters = [pair.quarters for pair in pairs]
    if function.time_basis == "daily":
        _check_daily(function, workings.is_linear, [pair.baseline for pair in pairs])
        if quarters[0] is not None:  # a day counts only if all the pollutants have its month
            quarters = [np.array(quarters).min(axis=0)] * len(pairs)
    timings = [
        _on_single_values(function, pair.baseline)
        if each is None
        else _on_days(function, pair.baseline, each, workings.reach)
        for pair, each in zip(pairs, quarters, strict=True)
    ]
    if len({timing.days for timing in timings}) > 1:
        raise InputError(
            f"{label_of(function)}: the surfaces of its pollutants cover different months. Make them alike."
        )
    return timings


def _check_daily(function: HealthFunction, is_linear: bool, surfaces: Sequence[Surface]) -> None:
    first = surfaces[0]
    for other in surfaces[1:]:
        if _days_held(other) != _days_held(first):
            raise InputError(
                f"{label_of(function)} takes its pollutants day by day, but {first.source} and {other.source} "
                "do not hold the same days. Give all of them daily for one span, or all as means."
            )
    if first.time_basis != "daily" and not (is_linear and (function.threshold or 0) <= 0):
        raise InputError(
            f"{label_of(function)} is daily and depends on the level of each day (a curve, a threshold or an "
            f"interaction), but {first.source} holds {first.time_basis} values: the effect at the mean is not "
            "the mean effect. Give daily surfaces, or use a function that is linear in the change."
        )


def _days_held(surface: Surface) -> object:
    """The month of each day, in whatever year; or the time basis of a surface that has no days."""
    return month_of(surface.calendar).tolist() if surface.time_basis == "daily" else surface.time_basis


def _on_days(
    function: HealthFunction, surface: Surface, quarters: np.ndarray, reach: tuple[int, int]
) -> Timing:
    months = month_of(surface.calendar)
    wanted = function.months or ALL_MONTHS
    periods = np.flatnonzero(np.isin(months, wanted) & (quarters >= 0))
    _check_season(function, surface, len(periods), days_in(wanted))
    if function.time_basis == "annual":
        return Timing(periods, function.statistic, groups=quarters[periods] if function.by_quarter else None)
    return Timing(periods, None, days=len(periods), reach=reach, is_full_year=len(months) >= 365)


def _on_single_values(function: HealthFunction, surface: Surface) -> Timing:
    """An annual value is a single season, of the months that it covers."""
    wanted = function.months or ALL_MONTHS
    seasons = surface.seasons or [surface.months or ALL_MONTHS]
    days = np.array([days_in([month for month in season if month in wanted]) for season in seasons])
    periods = np.flatnonzero(days)
    _check_season(function, surface, int(days.sum()), days_in(wanted))
    is_of_quarters = function.by_quarter and surface.time_basis == "seasonal" and surface.statistic == "mean"
    if function.statistic != surface.statistic and not is_of_quarters:
        raise InputError(
            f"{label_of(function)} needs the {function.statistic} of daily values, but {surface.source} holds their "
            f"{surface.statistic}. Give a daily surface, or one of that statistic."
        )
    if any(days_in(seasons[period]) > days[period] for period in periods.tolist()):
        warn(
            f"{label_of(function)} is for months {listed(wanted, most=12)}, but {surface.source} also averages in "
            "other months, so it only stands in for that season. Give a daily surface, or state its months.",
            StatisticalWarning,
        )
    if function.statistic != "mean" and len(periods) > 1:
        if function.statistic == "median" and not is_of_quarters:
            raise InputError(
                f"{label_of(function)} needs a median, which those of {surface.source}'s seasons cannot give."
            )
        return Timing(periods, function.statistic)
    weights = np.ones(len(periods)) if function.by_quarter else days[periods]
    daily_days = int(days.sum()) if function.time_basis == "daily" else None
    return Timing(periods, "mean", weights=weights / weights.sum(), days=daily_days)


def _check_season(function: HealthFunction, surface: Surface, held: int, wanted: int) -> None:
    if not held:
        raise InputError(
            f"{label_of(function)} is for months {listed(function.months or ALL_MONTHS, most=12)}, in which "
            f"{surface.source} has no values. Give a surface for that season."
        )
    if held < wanted:
        effect = "Its cases are those of" if function.time_basis == "daily" else "Its exposure is taken from"
        warn(
            f"{label_of(function)} covers {wanted} days, of which {surface.source} has {held}. "
            f"{effect} these days only.",
            DataWarning,
        )
