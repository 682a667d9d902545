"""Checks of a table's rows, each of which names the first row at fault."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from epifit.base.errors import InputError
from epifit.data.columns import numbers, refuse_rows, source


def check_has_rows(frame: pd.DataFrame) -> None:
    """Refuse an empty table."""
    if frame.empty:
        raise InputError(f"{source(frame)} has no rows. Check the file.")


def numbers_between(
    frame: pd.DataFrame, column: str, least: float, most: float, remedy: str, *, blank: str = "empty"
) -> np.ndarray:
    """A column that needs a number within these limits on every row. A message calls an absent one `blank`."""
    values = numbers(frame, column)
    refuse_rows(
        frame,
        ~((values >= least) & (values <= most)),
        lambda row: f"'{column}' is {blank if np.isnan(values[row]) else format(values[row], 'g')}. {remedy}",
    )
    return values


def distinct_rows(count: int, columns: Iterable[np.ndarray | pd.Series]) -> tuple[np.ndarray, np.ndarray]:
    """For each of `count` rows, a code for its combination of values; and the first row with each code."""
    codes = np.zeros(count, dtype=np.int64)
    for column in columns:
        own, distinct = pd.factorize(column)
        codes = codes * (len(distinct) + 1) + own + 1  # a missing value is -1
    codes, distinct = pd.factorize(codes)
    first = np.empty(len(distinct), dtype=np.int64)
    first[codes[::-1]] = np.arange(count - 1, -1, -1)
    return codes, first
