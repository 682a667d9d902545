"""The share of cases that a fall in risk avoids, for a series, a grid and an assessment alike."""

import numpy as np


def fraction_avoided(log_ratios: np.ndarray, *, out: np.ndarray | None = None) -> np.ndarray:
    """1 − 1 / RR, from the log of the risk before a change over that after it. A small one loses no digits."""
    terms = np.negative(log_ratios, out=out)
    return np.subtract(0, np.expm1(terms, out=terms), out=terms)  # a minus sign would give -0
