"""The one reader of tables."""

from collections.abc import Collection
from os import PathLike
from pathlib import Path

import pandas as pd

from epifit.data import columns
from epifit.errors import InputError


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
    """Read a table. Columns in `text` stay text, and those in `dates` become dates."""
    path = Path(path)
    if not path.is_file():
        raise InputError(f"{path} does not exist. Check the path.")
    suffix = path.suffix.lower()
    if suffix == ".parquet":
        frame = pd.read_parquet(path)
    elif suffix == ".dta":
        frame = pd.read_stata(path)
    elif suffix in {".xls", ".xlsx"}:
        frame = pd.read_excel(path, sheet_name=sheet or 0, engine="calamine")
    else:
        separator = "\t" if suffix in {".tsv", ".txt"} else ","
        wanted = {columns.loose(name) for name in text}
        header = pd.read_csv(path, sep=separator, encoding=encoding, nrows=0).columns
        frame = pd.read_csv(
            path,
            sep=separator,
            encoding=encoding,
            decimal=decimal or ".",
            dtype={name: str for name in header if columns.loose(name) in wanted},
            keep_default_na=False,
            na_values=["", "NA", ".", "NaN", *missing],
            low_memory=False,
            float_precision="round_trip",
        )
    frame.attrs = {"source": path.name, "lines": "0:2", "rows": len(frame), "date_order": date_order}
    for name in dates:
        found = columns.find_column(frame, name)
        frame[found] = columns.dates(frame, found)
    return frame
