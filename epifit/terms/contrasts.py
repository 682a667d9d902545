"""The one contrast: L'b with variance L'VL, as a labelled table."""

from typing import Any

import numpy as np
import pandas as pd

from epifit.base.draws import interval
from epifit.base.errors import InputError
from epifit.terms.student import wald_columns


def contrast_table(
    contrasts: np.ndarray,
    coefficients: np.ndarray,
    covariance: np.ndarray,
    *,
    level: float = 0.95,
    draws: np.ndarray | None = None,
    df: float | None = None,
    ratio: bool = True,
) -> pd.DataFrame:
    """One row for each row of `contrasts`. With posterior draws, limits are their percentiles.
    With `df`, limits and p-values are from Student's t.

    A ratio has the columns log_rr, se, rr, lower, upper, p; a difference has difference, se, lower, upper, p.
    """
    estimate = contrasts @ coefficients
    se = np.sqrt(np.maximum(((contrasts @ covariance) * contrasts).sum(axis=1), 0))
    columns = wald_columns(estimate, se, level, df)
    if draws is not None:
        columns["lower"], columns["upper"] = interval(contrasts @ draws.T, level)
    if not ratio:
        return pd.DataFrame({"difference": estimate, **columns})
    with np.errstate(over="ignore"):
        rr, lower, upper = np.exp([estimate, columns["lower"], columns["upper"]])
    return pd.DataFrame(
        {"log_rr": estimate, "se": se, "rr": rr, "lower": lower, "upper": upper, "p": columns["p"]}
    )


def checked_covariance(covariance: object, size: int) -> np.ndarray:
    """A symmetric, positive semi-definite matrix, or an error that says which of these it is not."""
    try:
        matrix = np.atleast_2d(np.array(covariance, dtype=float))
    except (TypeError, ValueError):
        matrix = np.empty(0)
    if matrix.shape != (size, size) or not np.isfinite(matrix).all():
        raise InputError(
            f"The covariance must be {size} rows of {size} finite numbers, in the order of the coefficients."
        )
    variances = np.diag(matrix)
    if (variances < 0).any():
        raise InputError(
            f"The covariance is not positive semi-definite: the variance in row {np.argmin(variances) + 1} "
            "is negative. Check it against its source."
        )
    # Judged as correlations, so that the units of the coefficients do not matter.
    scale = np.sqrt(np.where(variances > 0, variances, np.finfo(float).tiny ** 0.5))
    correlation = matrix / np.outer(scale, scale)
    asymmetry = np.abs(correlation - correlation.T)
    if asymmetry.max() > 1e-6:
        row, column = np.unravel_index(asymmetry.argmax(), matrix.shape)
        raise InputError(
            f"The covariance is not symmetric: row {row + 1}, column {column + 1} is {matrix[row, column]:g} "
            f"but its mirror is {matrix[column, row]:g}. Check it against its source."
        )
    least = np.linalg.eigvalsh(correlation)[0]
    if least < -1e-7:
        raise InputError(
            f"The covariance is not positive semi-definite (its correlations have an eigenvalue of "
            f"{least:.3g}), so some effects would have negative variance. Check its order, signs and digits."
        )
    return (matrix + matrix.T) / 2


def normal_draws(mean: np.ndarray, covariance: np.ndarray, count: int, seed: Any) -> np.ndarray:
    """Correlated normal draws, stratified (a Latin hypercube) before they are correlated."""
    from scipy.special import ndtri

    scale = np.sqrt(np.diag(covariance))
    safe = np.where(scale > 0, scale, 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(safe, safe))
    # The symmetric root is unique, so the draws do not depend on the sign LAPACK gives an eigenvector.
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    points = np.tile(ndtri((np.arange(count) + 0.5) / count)[:, None], len(mean))
    return mean + np.random.default_rng(seed).permuted(points, axis=0) @ root * scale
