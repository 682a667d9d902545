"""Columns of text as Arrow arrays: trimming, and the spellings of a missing value."""

import unicodedata
from collections.abc import Callable, Iterable

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

PADDING = " \t\r\n\0\x1a\u00a0\u2009\u200b\u202f\u3000\ufeff"

# Matched exactly, since Na is sodium, Nan is a province and None is one of BenMAP's statistics.
MISSING = ("", ".", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN", "nan", "NaT", "NULL", "null")
# In a column of numbers or dates these can mean nothing else.
_MISSING_WORDS = ("na", "n/a", "n.a.", "nan", "null", "none", "missing", "#nv", "#null!", "\\n")
MISSING_NUMBER = (
    *MISSING,
    *("-", "--", "---", "–", "—", "..", "...", "?"),
    *(spelling for word in _MISSING_WORDS for spelling in (word, word.upper(), word.title())),
)


def tidy(texts: pa.Array) -> pa.Array:
    """Texts without the padding around them, and with each accent joined to its letter."""
    if every(pc.string_is_ascii(texts)):
        return pc.ascii_trim(texts, "".join(filter(str.isascii, PADDING)))
    return map_distinct(texts, tidy_one)


def tidy_one(text: str) -> str:
    return unicodedata.normalize("NFC", text.strip(PADDING)).replace("\u00a0", " ")


def map_distinct(texts: pa.Array, change: Callable[[str], str]) -> pa.Array:
    encoded = texts.dictionary_encode()
    return pa.array(map(change, encoded.dictionary.to_pylist()), texts.type).take(encoded.indices)


def without(texts: pa.Array, spellings: Iterable[str]) -> pa.Array:
    """Texts with nulls in place of the given spellings."""
    found = pc.is_in(texts, pa.array(spellings, texts.type))
    return pc.if_else(found, None, texts) if found.true_count else texts


def every(truths: pa.Array) -> bool:
    """Whether all are true, nulls apart."""
    return truths.false_count == 0


def mask(truths: pa.Array) -> np.ndarray:
    """Truths for NumPy, where a null is false."""
    return truths.fill_null(False).to_numpy(zero_copy_only=False)
