"""Writing tables that are safe to open in a spreadsheet."""

import re
from os import PathLike

import pandas as pd

_FORMULA_START = re.compile(r"\s*[=+\-@＝＋－＠]|[\t\r]")
_SIGNED_NUMBER = re.compile(r"[+-](\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def as_plain_text(value: object) -> object:
    """A cell's value, behind an apostrophe if a spreadsheet would run it as a formula."""
    if isinstance(value, str) and _FORMULA_START.match(value) and not _SIGNED_NUMBER.fullmatch(value):
        return f"'{value}"
    return value


def write_csv(frame: pd.DataFrame, path: str | PathLike[str]) -> None:
    """Write a frame, without its index, as UTF-8 with numbers at full precision.

    Names from users' files cannot become formulas. The file is gzipped if its name ends in `.gz`.
    """
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind not in "biufM":
            values = frame.iloc[:, position].astype(object)
            if any(as_plain_text(each) is not each for each in _texts(values)):
                safe.isetitem(position, values.map(as_plain_text).array)
    safe.columns = [as_plain_text(name) for name in frame.columns]
    # A fixed time in the gzip header keeps equal tables equal byte for byte.
    compression = {"method": "gzip", "mtime": 0} if str(path).endswith(".gz") else None
    safe.to_csv(path, index=False, lineterminator="\n", compression=compression)


def _texts(values: pd.Series) -> set[str]:
    return {each for each in values.tolist() if isinstance(each, str)}
