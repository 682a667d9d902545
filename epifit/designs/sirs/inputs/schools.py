"""School calendars as [area, day] arrays that are 1 on closed days."""

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, check_kind, listed, warn
from epifit.data import columns
from epifit.data.calendar import weekday
from epifit.designs.sirs.inputs.areas import EVERY_AREA, Areas

_SATURDAY = 5
LONG_HOLIDAY = 28
_ONE_SCHOOL_YEAR = 250
_YEAR = 365


def from_column(areas: Areas, school_closed: str) -> np.ndarray:
    """The calendar in a daily column. Either age group's row may give a day."""
    data = areas.variables.data
    values = areas.variables.numbers(school_closed)
    rows = areas.rows[~np.isnan(values[areas.rows])]
    faulty = rows[~np.isin(values[rows], (0, 1))]
    if len(faulty):
        raise InputError(
            f"{columns.place(data, faulty[0])}: '{school_closed}' is {values[faulty[0]]:g}. "
            "Write 1 on a day when schools are closed and 0 when they are open."
        )
    closed = np.where(areas.covered, np.nan, 0.0)
    closed[areas.area[rows], areas.day[rows]] = values[rows]
    faulty = rows[closed[areas.area[rows], areas.day[rows]] != values[rows]]
    if len(faulty):
        raise InputError(
            f"{columns.place(data, faulty[0])}: the child and adult rows of {areas.variables.dates[faulty[0]]} "
            f"disagree on '{school_closed}'. Give both the same value, or leave the adults' blank."
        )
    gaps = np.argwhere(np.isnan(closed))
    if len(gaps):
        area, day = gaps[0]
        raise InputError(
            f"{columns.source(data)}: the school calendar has a gap. There is no '{school_closed}' for "
            f"{areas.describe(area)} on {areas.dates[area, day]} ({len(gaps):,} such days in all). The epidemic "
            "is solved for every day: add those rows, with admissions blank if unknown, or give closures as a table."
        )
    return closed


def from_table(areas: Areas, closures: pd.DataFrame, *, weekends_closed: bool) -> np.ndarray:
    """The calendar in a table of closures, each from its `start` to its `end` inclusive."""
    check_kind("closures", closures, pd.DataFrame, "a data frame with start and end dates", "Use read_table.")
    start = columns.find_column(closures, "start", "start_date", "from", "date")
    starts = columns.dates(closures, start)
    end = columns.find_column(closures, "end", "end_date", "to", required=False)
    _refuse_unread_columns(areas, closures, start, end)
    ends = starts if end is None else columns.dates(closures, end)
    ends = np.where(np.isnat(ends), starts, ends)
    columns.refuse_rows(closures, np.isnat(starts), "the closure has no start. Correct it.")
    columns.refuse_rows(closures, ends < starts, "the closure ends before it starts. Correct it.")
    located = areas.locate(closures)
    closed = np.zeros(areas.dates.shape)
    for area, first in enumerate(areas.first):
        own = (located == area) | (located == EVERY_AREA)
        for since, until in (np.column_stack([starts, ends])[own] - first).astype(int):
            closed[area, max(since, 0) : max(until + 1, 0)] = 1
    return np.maximum(closed, weekday(areas.dates) >= _SATURDAY) if weekends_closed else closed


def _refuse_unread_columns(areas: Areas, closures: pd.DataFrame, start: str, end: str | None) -> None:
    """A table read as single days for every area, when it says otherwise, would give a wrong calendar."""
    if end is None and columns.find_column(closures, "start", "from", required=False):
        columns.find_column(closures, "end")
    has_keys = any(columns.find_column(closures, key, required=False) for key in areas.keys.columns)
    if len(areas.names) > 1 and not has_keys:
        for name in closures.columns.drop(start):
            if closures[name].astype(str).isin(areas.names).any():
                raise InputError(
                    f"{columns.source(closures)}: '{name}' seems to hold areas. Rename it "
                    f"{listed(areas.keys.columns)}, as in the data."
                )


def check_informative(areas: Areas, closed: np.ndarray, source: str, *, listed_dates: bool) -> None:
    """Refuse a calendar from which sigma cannot be learnt, or a table that leaves out a whole year."""
    shares = (closed * areas.covered).sum(axis=1) / areas.lengths
    if (shares == 0).all() or (shares == 1).all():
        state = "has no closures" if (shares == 0).all() else "is closed on every day"
        raise InputError(
            f"The school calendar in {source} {state}, so sigma cannot be learnt and colds have no season. "
            "Mark weekends and holidays as closed (1) and school days as open (0)."
        )
    if listed_dates:
        _refuse_years_without_holidays(areas, closed, source)
    constant = np.flatnonzero((shares == 0) | (shares == 1))
    if len(constant):
        warn(
            f"The school calendar in {source} never changes in {areas.describe(*constant)}. "
            "Check that its closures are there.",
            DataWarning,
        )


def holidays(areas: Areas, closed: np.ndarray) -> np.ndarray:
    """[area, day]: whether schools are closed on a weekday of the area's record."""
    return np.asarray((closed > 0) & (weekday(areas.dates) < _SATURDAY) & areas.covered)


def _refuse_years_without_holidays(areas: Areas, closed: np.ndarray, source: str) -> None:
    on_weekdays = holidays(areas, closed)
    for area in range(len(areas.names)):
        marks = np.r_[-1, np.flatnonzero(on_weekdays[area, : areas.lengths[area]]), areas.lengths[area]]
        if np.diff(marks).max() > _YEAR:
            at = np.diff(marks).argmax()
            raise InputError(
                f"The school calendar in {source} has a gap: no holiday for {areas.describe(area)} from "
                f"{areas.dates[area, marks[at] + 1]} to {areas.dates[area, marks[at + 1] - 1]}. "
                "List that year's closures too."
            )


def school_starts(areas: Areas, closed: np.ndarray) -> list[tuple[int, int, int]]:
    """The area, the first open day and the holiday's length, for each return after a long holiday.

    Of long holidays that end within eight months of each other, only the longest counts.
    """
    starts = []
    for area, length in enumerate(areas.lengths):
        edges = np.flatnonzero(np.diff(np.r_[0, closed[area, :length], 0])).reshape(-1, 2)
        long = [(int(end), int(end - begin)) for begin, end in edges if end - begin >= LONG_HOLIDAY]
        for end, days in long:
            same_year = [(more, other) for other, more in long if abs(end - other) < _ONE_SCHOOL_YEAR]
            if end < length and (days, end) == max(same_year):
                starts.append((area, end, days))
    return starts


def with_later_start(areas: Areas, closed: np.ndarray, days: int) -> np.ndarray:
    """The calendar with each school year starting some days later, or earlier if they are negative."""
    starts = school_starts(areas, closed)
    if not starts:
        raise InputError(
            f"later_start needs a return to school after {LONG_HOLIDAY} or more closed days, and the calendar has "
            "none. Give the other calendar as closures or school_closed."
        )
    shortest = min(holiday for _, _, holiday in starts)
    if abs(days) > shortest:
        raise InputError(
            f"later_start is {days} days, but the shortest long holiday lasts {shortest}. Use fewer."
        )
    moved, weekdays = closed.copy(), weekday(areas.dates)
    for area, start, _ in starts:
        if days >= 0:
            moved[area, start : start + days] = 1
        else:
            # The usual days off, whichever they are here, stay closed.
            own = areas.covered[area]
            times_closed = np.bincount(weekdays[area, own], closed[area, own])
            usually_closed = times_closed > 0.9 * np.bincount(weekdays[area, own])
            moved[area, start + days : start] = usually_closed[weekdays[area, start + days : start]]
    return moved
