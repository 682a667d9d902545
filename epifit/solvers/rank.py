"""Finding the columns that repeat earlier ones."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from epifit.errors import InputError, listed

TOLERANCE = 1e-10
_BLOCK = 64
_PLAINLY_NEW = 1e-2


def independent_columns(gram: np.ndarray, *, scale: np.ndarray | None = None) -> np.ndarray:
    """A mask of the columns that those before them do not span, from X'X or an information matrix.

    What is left of a column is judged against `scale`, by default its own sum of squares.
    """
    threshold = TOLERANCE * (np.diag(gram) if scale is None else scale)
    rest = np.array(gram, dtype=float)
    keep = np.zeros(len(gram), dtype=bool)
    for first in range(0, len(gram), _BLOCK):
        size = min(_BLOCK, len(rest))
        factor = np.zeros((size, len(rest)))
        for j in range(size):
            left = rest[j, j:] - factor[:j, j] @ factor[:j, j:]
            if left[0] > threshold[first + j]:
                keep[first + j] = True
                factor[j, j:] = left / np.sqrt(left[0])
        rest = rest[size:, size:] - factor[:, size:].T @ factor[:, size:]
    return keep


def spanning_columns(gram: np.ndarray, *, scale: np.ndarray) -> np.ndarray:
    """A mask of independent columns that span them all, preferring earlier ones.

    A column that is only just independent magnifies rounding until a later, redundant one looks new, as
    with two splines of one variable. So such columns wait, and are then taken the most independent first.
    """
    sizes = np.sqrt(np.where(scale > 0, scale, 1))
    gram = gram / np.outer(sizes, sizes)
    keep = independent_columns(gram, scale=np.full(len(gram), _PLAINLY_NEW / TOLERANCE))
    waiting = np.flatnonzero(~keep)
    rest = unexplained(gram, np.flatnonzero(keep), waiting)
    while len(waiting) and rest[j := np.diag(rest).argmax(), j] > TOLERANCE:
        keep[waiting[j]] = True
        rest = rest - np.outer(rest[j], rest[j] / rest[j, j])
        live = np.flatnonzero(np.diag(rest) > TOLERANCE)
        waiting, rest = waiting[live], rest[np.ix_(live, live)]
    return keep


def unexplained(gram: np.ndarray, given: np.ndarray, others: np.ndarray) -> np.ndarray:
    """The products of what is left of some columns after regressing them on independent `given` ones."""
    rest = gram[np.ix_(others, others)]
    if not len(given) or not len(others):
        return rest
    factor = linalg.cholesky(gram[np.ix_(given, given)], lower=True, check_finite=False)
    explained = linalg.solve_triangular(factor, gram[np.ix_(given, others)], lower=True, check_finite=False)
    return rest - explained.T @ explained


def redundant_exposure(gram: np.ndarray, column: int, kept: np.ndarray, terms: Sequence[str]) -> InputError:
    """The error for an exposure column that earlier columns span, naming their terms."""
    earlier = np.flatnonzero(kept[:column])
    weights = linalg.lstsq(gram[np.ix_(earlier, earlier)], gram[earlier, column], lapack_driver="gelsy")[0]
    shares = np.abs(weights) * np.sqrt(np.diag(gram)[earlier])
    others = [terms[earlier[i]] for i in np.argsort(-shares) if shares[i] > 1e-4 * shares.max()]
    others = [term for term in dict.fromkeys(others) if term not in (terms[column], "Intercept")]
    if not others:
        return InputError(
            f"Exposure '{terms[column]}' has too few distinct values on the fitted rows for its curve. "
            "Use a simpler curve."
        )
    return InputError(
        f"Exposure '{terms[column]}' is collinear with {listed(others)}, so its effect cannot be told "
        "apart from theirs. Remove one of them."
    )
