"""Months and days of the year that a run covers."""

import re
from collections.abc import Sequence

import numpy as np

from epifit.data.calendar import month as month_of

DAYS_A_YEAR = 365
ALL_MONTHS = tuple(range(1, 13))
QUARTERS = ((1, 2, 3), (4, 5, 6), (7, 8, 9), (10, 11, 12))

_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")


def nominal_year(days: int = DAYS_A_YEAR) -> np.ndarray:
    """The dates of a common or a leap year, for a series that does not say which year it is."""
    return np.datetime64("2000-01-01" if days == 366 else "2001-01-01") + np.arange(days)


def is_rising(dates: np.ndarray) -> bool:
    """Whether each date is later than the one before."""
    return bool((dates[1:] > dates[:-1]).all())


def days_in(months: Sequence[int]) -> int:
    """How many days the months have in a common year."""
    return int(np.isin(month_of(nominal_year()), months).sum())


def months_named(name: str) -> tuple[int, ...] | None:
    """The months of a season that its name spells out, as in Apr_Sep_D8HourMax or May-September."""
    month = f"({'|'.join(_NAMES)})[a-z]*?"
    match = re.search(rf"(?<![a-z]){month}[\W_]*(?:to[\W_]*)?{month}", name.lower())
    if match is None:
        return None
    return months_from(*(_NAMES.index(each) + 1 for each in match.groups()))


def months_from(first: int, last: int) -> tuple[int, ...]:
    """The months of a season, which may run across the new year."""
    return tuple((first - 1 + step) % 12 + 1 for step in range((last - first) % 12 + 1))
