"""Matching the keys of two tables, though a spreadsheet may have taken the zeros from one."""

import re
from typing import Any

import numpy as np
import pandas as pd

from epifit.base.errors import InputError
from epifit.data.texts import tidy_one

_WHOLE_NUMBER = re.compile(r"0*(\d+)(\.0*)?", re.ASCII)


def keys_of(table: pd.DataFrame) -> pd.Index:
    """The rows of one or several columns, as keys to match."""
    return pd.Index(table.iloc[:, 0]) if table.shape[1] == 1 else pd.MultiIndex.from_frame(table)


def match_keys(left: Any, right: Any) -> np.ndarray:
    """The position in `right` at which each key of `left` first stands, or -1. A missing key matches nothing.

    "01003", 1003 and 1003.0 are the same key, unless `right` tells them apart.
    """
    left, right = pd.Index(left), pd.Index(right)
    if left.dtype.kind in "iu" and right.dtype.kind in "iu" and right.is_unique:
        return right.get_indexer(left)
    exact: dict[tuple, int] = {}
    for position, key in enumerate(right):
        exact.setdefault(_spelt(key), position)
    bare: dict[tuple, list[tuple]] = {}
    for key in exact:
        bare.setdefault(_without_zeros(key), []).append(key)

    def find(key: tuple) -> int:
        if None in key:
            return -1
        matches = [key] if key in exact else bare.get(_without_zeros(key), [])
        if len(matches) > 1:
            wanted, first, second = (repr(", ".join(each)) for each in (key, *matches[:2]))
            raise InputError(
                f"The key {wanted} could be {first} or {second}. Write it with its leading zeros."
            )
        return exact[matches[0]] if matches else -1

    codes, distinct = pd.factorize(left)
    return np.array([*(find(_spelt(key)) for key in distinct), -1])[codes]


def _spelt(key: Any) -> tuple:
    return tuple(
        None if pd.isna(part) else tidy_one(str(part)) for part in (key if isinstance(key, tuple) else (key,))
    )


def _without_zeros(key: tuple) -> tuple:
    return tuple(match[1] if part and (match := _WHOLE_NUMBER.fullmatch(part)) else part for part in key)
