"""Reading text as numbers, with either decimal mark and any usual grouping of thousands."""

from typing import NamedTuple, get_args

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from epifit.base.choices import DecimalMark
from epifit.data.texts import every, map_distinct, mask

DECIMAL_MARKS = get_args(DecimalMark)

_PROBED = 200
_PLAIN_CHARACTERS = str.maketrans("０１２３４５６７８９．，＋－−–’\u00a0\u2009\u202f", "0123456789.,+---'   ")
_PLAIN = r"^-?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?$"


def _pattern(mark: str, group: str) -> str:
    lakhs = r"|[1-9]\d?(,\d\d)+,\d{3}" if group == "," else ""
    whole = rf"(\d+|[1-9]\d{{0,2}}(([{group}]\d{{3}})+|([ ']\d{{3}})+){lakhs})"
    return rf"^[+-]?({whole}([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?$"


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Reading(NamedTuple):
    """Texts read with one decimal mark."""

    values: np.ndarray  # NaN where a text is null or does not fit
    misfits: np.ndarray  # the positions of those that do not fit


def read_numbers(texts: pa.Array) -> dict[str, Reading]:
    """The reading under each decimal mark, leaving out one that fits fewer of the texts than the other."""
    probe = texts.drop_null()[:_PROBED] if texts.null_count else texts[:_PROBED]
    if every(pc.match_substring_regex(probe, _PLAIN)):
        try:
            plain = Reading(_floats(texts), np.empty(0, int))
        except pa.ArrowInvalid:
            pass
        else:
            if not fits(probe, ","):
                return {".": plain}
            if not pc.match_substring(texts, ".").true_count:
                return {".": plain, ",": plain}
    texts = _plain_characters(texts)
    readings = {mark: _read(texts, mark) for mark in DECIMAL_MARKS}
    fewest = min(len(reading.misfits) for reading in readings.values())
    return {mark: reading for mark, reading in readings.items() if len(reading.misfits) == fewest}


def read_with_point(texts: pa.Array) -> Reading:
    """The reading of texts whose decimal mark is known to be a point."""
    try:
        return Reading(_floats(texts), np.empty(0, int))
    except pa.ArrowInvalid:
        return _read(_plain_characters(texts), ".")


def fits(texts: pa.Array, mark: str) -> bool:
    """Whether every text is a number under this decimal mark."""
    return every(pc.match_substring_regex(_plain_characters(texts), _PATTERNS[mark]))


def disagreement(readings: dict[str, Reading]) -> int | None:
    """The first position at which the two marks give different numbers, as they do for 1,234."""
    if len(readings) < 2 or readings["."] is readings[","]:
        return None
    differs = (readings["."].values != readings[","].values) & ~np.isnan(readings["."].values)
    differs &= ~np.isnan(readings[","].values)
    return int(differs.argmax()) if differs.any() else None


def choose(
    readings: dict[str, Reading], texts: pa.Array, decimal: str | None, separator: str | None
) -> Reading | None:
    """The reading to use, or None if only the user can tell."""
    position = disagreement(readings)
    if position is None:
        return next(iter(readings.values()))
    if decimal is not None:
        return readings[decimal]
    # 1.234 is taken at face value, except in the files of countries that group thousands with a point.
    has_comma = pc.match_substring_regex(texts, "[,，]").true_count
    return None if has_comma or separator == ";" else readings["."]


def _plain_characters(texts: pa.Array) -> pa.Array:
    if every(pc.string_is_ascii(texts)):
        return texts
    return map_distinct(texts, lambda text: text.translate(_PLAIN_CHARACTERS))


def _read(texts: pa.Array, mark: str) -> Reading:
    fitting = pc.match_substring_regex(texts, _PATTERNS[mark])
    bare = pc.if_else(fitting, texts, None)
    for sign in ("," if mark == "." else ".", " ", "'", "+"):
        bare = pc.replace_substring(bare, sign, "")
    if mark == ",":
        bare = pc.replace_substring(bare, ",", ".")
    return Reading(_floats(bare), np.flatnonzero(mask(pc.invert(fitting))))


def _floats(texts: pa.Array) -> np.ndarray:
    return texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
