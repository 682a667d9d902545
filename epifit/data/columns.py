"""Finding columns by name, and taking numbers and dates from them."""

import re
from collections.abc import Sequence
from functools import lru_cache
from typing import Literal, overload

import numpy as np
import pandas as pd

from epifit.errors import InputError, listed, suggest


@lru_cache(maxsize=4096)
def loose(name: object) -> str:
    """A name without its case, spaces and punctuation, so that PM2.5 equals pm25."""
    return re.sub(r"[\W_]+", "", str(name).casefold())


def source(frame: pd.DataFrame) -> str:
    """What a message calls the table."""
    return frame.attrs.get("source", "the data")


def place(frame: pd.DataFrame, position: int) -> str:
    """Where the row at a position came from, for a message."""
    label = frame.index[position]
    if "lines" in frame.attrs and isinstance(label, int | np.integer):
        return f"{source(frame)}, line {label + 2}"
    return f"{source(frame)}, row {label}"


@overload
def find_column(frame: pd.DataFrame, name: str, *aliases: str, required: Literal[True] = True) -> str: ...
@overload
def find_column(frame: pd.DataFrame, name: str, *aliases: str, required: bool) -> str | None: ...
def find_column(frame: pd.DataFrame, name: str, *aliases: str, required: bool = True) -> str | None:
    """The frame's own name for a column: an exact match, else one that ignores case and punctuation."""
    for each in (name, *aliases):
        if each in frame.columns:
            return each
        matches = [column for column in frame.columns if loose(column) == loose(each)]
        if len(matches) > 1:
            raise InputError(
                f"{source(frame)}: '{each}' could be any of {listed(matches)}. Spell it exactly."
            )
        if matches:
            return matches[0]
    if required:
        raise InputError(f"{source(frame)} has no column '{name}'. {suggest(name, frame.columns)}")
    return None


def numbers(frame: pd.DataFrame, column: str) -> np.ndarray:
    """A column as floats, with NaN where it is missing. Do not write to the array."""
    values = frame[find_column(frame, column)]
    if values.dtype.kind not in "biuf":
        parsed = pd.to_numeric(values, errors="coerce")
        bad = np.flatnonzero(parsed.isna() & values.notna())
        if len(bad):
            raise InputError(
                f"{place(frame, bad[0])}: {values.iloc[bad[0]]!r} in '{column}' is not a number."
            )
        values = parsed
    return values.to_numpy(dtype=float, na_value=np.nan)


def dates(frame: pd.DataFrame, column: str | Sequence[str], *, date_order: str | None = None) -> np.ndarray:
    """A column, or year, month and day columns, as datetime64[D], with NaT where missing."""
    if isinstance(column, str):
        values = frame[find_column(frame, column)]
    else:
        values = pd.DataFrame(
            dict(zip(("year", "month", "day"), (numbers(frame, c) for c in column), strict=True))
        )
    if not (isinstance(values, pd.Series) and values.dtype.kind == "M"):
        values = pd.to_datetime(values, dayfirst=(date_order or frame.attrs.get("date_order")) == "dmy")
    return values.to_numpy().astype("datetime64[D]")
