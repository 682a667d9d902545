"""The offset of a log-linear model."""

import numpy as np

from epifit.designs.shared.rows import Selection
from epifit.terms.evaluate import evaluate

_LARGEST_LOG_OFFSET = 50


def checked_offset(selection: Selection, offset: str | None) -> np.ndarray:
    """An expression's value on every row, or zeros. Rows where it is missing leave the selection."""
    if offset is None or (isinstance(offset, str) and not offset):
        return np.zeros(len(selection.kept))
    values = evaluate(offset, selection.variables, option="offset")
    selection.require(values, f"offset {offset}")
    selection.refuse(
        np.abs(values) > _LARGEST_LOG_OFFSET,
        f'the offset is too large for a logarithm. Write offset = "log({offset})".',
    )
    return values
