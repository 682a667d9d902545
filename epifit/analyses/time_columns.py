"""Telling the variables that count time from those that measure something, by what their values do."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from epifit.designs.case_crossover.inputs.plan import Plan
from epifit.results.fit import Fit, observed_days
from epifit.running.parallel import pool
from epifit.running.recording import recorded_warnings
from epifit.terms.variables import Variables, cross

_NAMES_OF_TIME = {"time", "doy", "day_of_season"}
_STEADY_SHARE = 0.8
_STEADY_TOLERANCE = 0.1
_LEAST_SHARE_A_WEEK_APART = 0.4
_TURNS_A_YEAR = 2
_MOST_TURNS_A_CHANGE = 0.25
"""Noise turns at two changes in three, which tells it from time in series too short to have many turns."""


def variables_of_time(fit: Fit, data: Any, cases: Any, names: Iterable[str]) -> set[str]:
    """Which of the variables in a fit's confounders follow the calendar, in the table that it was given."""
    plan: Plan | None = getattr(fit, "_plan", None)
    with recorded_warnings():  # the fit has given them
        sets = None
        dates: np.ndarray | None
        if plan is None:
            assert observed_days(fit) is not None
            variables, dates, series = (
                Variables(data),
                observed_days(fit).index.dates,
                observed_days(fit).index.series,
            )
        else:
            table = data if isinstance(data, pd.DataFrame) else _first_block(data, cases, plan)
            date = plan.date if plan.is_dated(table) else None
            variables = Variables(table, date=date, series=plan.series, unique=False)
            dates, series = variables.dates if variables.has_dates else None, variables.series
            if plan.sets is not None:
                sets = cross([series, variables.labels(plan.sets).codes])

        def is_time(name: str) -> bool:
            if not variables.is_column(name):
                return name != "pi"  # any other such name is the calendar's
            if name in _NAMES_OF_TIME:
                return True
            values = variables[name]
            if not isinstance(values, np.ndarray) or values.dtype.kind != "f":
                return False
            if sets is not None and _is_evenly_spaced(values, sets):
                return True
            return dates is not None and _follows_dates(values, dates, series)

        return set(filter(is_time, names))


def _first_block(data: Any, cases: Any, plan: Plan) -> pd.DataFrame:
    """Every row of some places or sets of a table that may be too large for memory."""
    from epifit.designs.case_crossover.streaming.tables import Tables, scratch_folder

    with (
        scratch_folder() as scratch,
        pool(scheduler=None, workers=None) as running,
        Tables.of(data, cases, plan).blocks(running, scratch) as (blocks, _),
    ):
        return next(table for block in blocks if len(table := block.days()))


def _follows_dates(values: np.ndarray, dates: np.ndarray, series: np.ndarray) -> bool:
    """Within each series, time ticks at one rate, or turns only as a yearly cycle does. Weather does neither."""
    known = np.flatnonzero(np.isfinite(values) & ~np.isnat(dates) & (series >= 0))
    rows = known[np.lexsort((dates[known], series[known]))]
    same_series = np.diff(series[rows]) == 0
    steps, days = np.diff(values[rows])[same_series], np.diff(dates[rows].astype(np.int64))[same_series]
    owners = series[rows][1:][same_series]
    if not steps.any():
        return False
    if _is_steady(steps[days > 0] / days[days > 0]):
        return True
    rising, moved = steps[steps != 0] > 0, owners[steps != 0]
    turns = np.count_nonzero((rising[1:] != rising[:-1]) & (moved[1:] == moved[:-1]))
    years = np.ceil(np.bincount(owners, days) / 365).sum()
    return bool(turns <= min(_TURNS_A_YEAR * years, _MOST_TURNS_A_CHANGE * len(rising)))


def _is_evenly_spaced(values: np.ndarray, sets: np.ndarray) -> bool:
    """Matched sets may have no dates, but their days lie a whole number of weeks apart, and often just one."""
    known = np.flatnonzero(np.isfinite(values) & (sets >= 0))
    rows = known[np.lexsort((values[known], sets[known]))]
    gaps = np.diff(values[rows])[np.diff(sets[rows]) == 0]
    if not len(gaps) or (week := np.quantile(gaps, 0.1)) == 0:
        return False
    weeks = np.maximum(np.round(gaps / week), 1)
    return bool(np.mean(weeks == 1) > _LEAST_SHARE_A_WEEK_APART) and _is_steady(gaps / weeks)


def _is_steady(steps: np.ndarray) -> bool:
    usual = np.median(steps) if len(steps) else 0.0
    return bool(usual != 0 and np.mean(np.abs(steps / usual - 1) < _STEADY_TOLERANCE) > _STEADY_SHARE)
