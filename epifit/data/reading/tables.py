"""The one reader of tables."""

from collections.abc import Collection
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd

from epifit.base.choices import DateOrder, DecimalMark
from epifit.base.errors import InputError, check_choice, check_kind
from epifit.data import columns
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
    decimal: DecimalMark | None = None,
    date_order: DateOrder | None = None,
    missing: Collection[str | float] = (),
) -> pd.DataFrame:
    """Read delimited text, a workbook, or a Parquet, Feather, Stata, SAS or SPSS file, compressed or not.

    The format is known by the file's content. Titles, empty rows, totals and notes are left out. Columns of
    numbers become numbers, and anything else, such as a code with leading zeros, stays text. Names of columns
    match whatever their case and punctuation.

    Parameters
    ----------
    path : str or path
        The file. A zip archive must hold just one.
    text : collection of str, optional
        Columns to keep as text, though they look like numbers.
    dates : collection of str, optional
        Columns to turn into dates. The fitting functions read dates from text too.
    sheet : str or int, optional
        A workbook's sheet, by name or by number from 1. It is needed only if several hold tables.
    encoding : str, optional
        Such as "cp1252". By default it is UTF-8, what a byte-order mark says, or a guess with a warning.
    decimal : {".", ","}, optional
        The decimal mark, where the numbers leave it open, as 1,234 does.
    date_order : {"dmy", "mdy", "ymd"}, optional
        The order of day, month and year, where the dates leave it open.
    missing : collection of str or float, optional
        Values that mean missing, such as -999, besides the usual ones such as NA.

    Returns
    -------
    DataFrame
        The table. It remembers its file, so that later messages can name a line.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in two ways.

    Warns
    -----
    DataWarning
        If the encoding is guessed, or a row of totals or units is left out.

    Examples
    --------
    A made-up file, as a European spreadsheet saves it:

    >>> import pathlib, epifit
    >>> _ = pathlib.Path("days.csv").write_text("date;county;pm25\\n31.01.2020;01003;8,5\\n01.02.2020;01003;-999")
    >>> epifit.read_table("days.csv", dates=["date"], missing=[-999])
            date county  pm25
    0 2020-01-31  01003   8.5
    1 2020-02-01  01003   NaN
    """
    check_kind("A table to read", path, str | PathLike, "a file", "Give its path.")
    if decimal is not None:
        check_choice("decimal", decimal, DecimalMark)
    if date_order is not None:
        check_choice("date_order", date_order, DateOrder)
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
