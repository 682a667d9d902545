"""Columns whose cells are lists of numbers, as BenMAP's Values are."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from epifit.base.errors import InputError
from epifit.data import numerals, texts
from epifit.data.columns import find_column, numbers
from epifit.data.origin import quote

_LISTS_AT_A_TIME = 2_000


def number_lists(frame: pd.DataFrame, column: str) -> tuple[np.ndarray, np.ndarray]:
    """All the numbers of a column whose cells are lists, such as "8.1,.,7.4", and the length of each list.

    An empty cell is a list of one missing value. Have `read_table` keep the column as `text`.
    """
    column = find_column(frame, column)
    series = frame[column]
    if series.dtype.kind in "biuf" or _holds_single_numbers(frame, column):
        return numbers(frame, column), np.ones(len(frame), dtype=np.int64)
    values, lengths = [np.empty(0)], [np.empty(0, np.int64)]
    for start in range(0, len(frame), _LISTS_AT_A_TIME):
        cells = _as_arrow(series.iloc[start : start + _LISTS_AT_A_TIME])
        if (has_semicolon := pc.match_substring(cells, ";")).true_count:
            pointed = pc.replace_substring(pc.replace_substring(cells, ",", "."), ";", ",")
            cells = pc.if_else(has_semicolon, pointed, cells)
        lists = pc.split_pattern(cells, ",")
        items = texts.without(texts.tidy(lists.flatten()), texts.MISSING_NUMBER)
        offsets = lists.offsets.to_numpy()
        reading = numerals.read_with_point(items)
        faults = np.union1d(reading.misfits, np.flatnonzero(np.isinf(reading.values)))
        if len(faults):
            row = int(np.searchsorted(offsets, faults[0], side="right")) - 1
            raise InputError(
                f"{quote(frame, column, start + row, items[faults[0]].as_py())} (value "
                f"{faults[0] - offsets[row] + 1} of the list) is not a number. Correct it, or write . "
                "for missing."
            )
        values.append(reading.values)
        lengths.append(np.diff(offsets))
    joined = np.concatenate(values)
    if codes := frame.attrs.get("missing_numbers"):
        joined[np.isin(joined, codes)] = np.nan
    return joined, np.concatenate(lengths)


def _as_arrow(series: pd.Series) -> pa.Array:
    return pa.array(
        ["" if missing else str(each) for each, missing in zip(series, series.isna(), strict=True)],
        pa.large_string(),
    )


def _holds_single_numbers(frame: pd.DataFrame, column: str) -> bool:
    """Whether cells such as 5,38 are one number each, and not two."""
    series = frame[column].dropna()
    if frame.attrs.get("decimal") == "." or any(len(str(each)) > 40 for each in series):
        return False
    cells = texts.tidy(_as_arrow(series))
    has_comma = texts.mask(pc.match_substring(cells, ","))
    if not has_comma.any() or not numerals.fits(cells, ",") or pc.match_substring(cells, ".").true_count:
        return False
    if frame.attrs.get("decimal") == "," or frame.attrs.get("separator") == ";":
        return True
    position = np.flatnonzero(frame[column].notna())[has_comma.argmax()]
    raise InputError(
        f'{quote(frame, column, position)} could be two numbers (decimal = ".") or one (decimal = ","). '
        "Set decimal."
    )
