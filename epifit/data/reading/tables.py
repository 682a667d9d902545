"""The one reader of tables."""

from collections.abc import Collection
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, check_choice, check_kind
from epifit.data import columns
from epifit.data.date_forms import DATE_ORDERS
from epifit.data.numerals import DECIMAL_MARKS
from epifit.data.origin import record_origin
from epifit.data.reading import binary, decoding, delimited, layout
from epifit.data.reading.column_types import Wishes, frame_of_page, frame_of_typed


def read_table(
    path: str | PathLike[str],
    *,
    text: Collection[str] = (),
    dates: Collection[str] = (),
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    date_order: str | None = None,
    missing: Collection[str | float] = (),
) -> pd.DataFrame:
    """Read delimited text, a workbook, or a Parquet, Feather, Stata, SAS or SPSS file, compressed or not.

    Titles, empty rows, totals and notes are left out. Columns of numbers become numbers. Anything else,
    such as a code with leading zeros, stays text, and so do the columns named in `text`. Those named
    in `dates` become dates. Names match whatever their case and punctuation.

    The other options settle what a file leaves open: `sheet` (a name, or a number from 1), `encoding`,
    `decimal` ("." or ","), `date_order` ("dmy", "mdy" or "ymd"), and `missing` (further values that
    mean missing, such as -999).
    """
    check_kind("A table to read", path, str | PathLike, "a file", "Give its path.")
    if decimal is not None:
        check_choice("decimal", decimal, DECIMAL_MARKS)
    if date_order is not None:
        check_choice("date_order", date_order, DATE_ORDERS)
    if encoding is not None:
        decoding.check_encoding(encoding)
    wishes = Wishes.of(_several(text), _several(missing), decimal)
    frame = _read(Path(path), wishes, sheet, encoding)
    frame.attrs.update(date_order=date_order, missing_numbers=wishes.missing_numbers)
    for name in _several(dates):
        frame[columns.find_column(frame, name)] = columns.dates(frame, name)
    return frame


def _several(values: Collection | str | float) -> Collection:
    return [values] if isinstance(values, str | int | float) else values


def _read(path: Path, wishes: Wishes, sheet: str | int | None, encoding: str | None) -> pd.DataFrame:
    data = decoding.read_bytes(path)
    kind = binary.binary_format(data, path.name)
    separator = None
    if kind is None:
        page, separator = delimited.read_page(decoding.to_utf8(data, path.name, encoding), path.name)
    elif kind == binary.WORKBOOK:
        page = binary.read_sheet(data, path.name, sheet, wishes.decimal)
    else:
        frame = binary.read_typed(data, path.name, kind, encoding)
        if frame.empty:
            raise InputError(f"{path.name} has no rows. Save or export it again.")
        frame = frame_of_typed(frame, wishes)
        frame.attrs["decimal"] = wishes.decimal
        record_origin(frame, path.name, np.arange(1, len(frame) + 1), "row")
        return frame
    del data
    page = layout.table_on(page)
    frame = frame_of_page(page, wishes, separator)
    record_origin(frame, page.source, page.lines, page.word)
    return frame
