"""The share of cases that a fall in risk avoids, for a series, a grid and an assessment alike."""

from collections.abc import Callable

import numpy as np


def fraction_avoided(
    log_ratios: np.ndarray,
    *,
    out: np.ndarray | None = None,
    add_up: Callable[[np.ndarray], np.ndarray] = np.asarray,
) -> np.ndarray:
    """1 − 1 / RR, from the log of the risk before a change over that after it. A small one loses no digits.

    `out` is an array to work in. `add_up` sums the fractions before their sign is turned, which saves a pass.
    """
    terms = np.negative(log_ratios, out=out)
    return 0 - add_up(np.expm1(terms, out=terms))  # a minus sign alone would give -0
