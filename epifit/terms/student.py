"""Student's t, for an estimate whose covariance rests on few degrees of freedom. None means the normal."""

from typing import Any

import numpy as np
from scipy.special import chdtri, ndtr, stdtr, stdtrit

from epifit.base.options import check_level, normal_quantile


def critical_value(level: float, df: float | None) -> float:
    """The standard errors that a two-sided interval reaches on each side."""
    check_level(level)
    return normal_quantile(level) if df is None else float(stdtrit(df, 0.5 + level / 2))


def two_sided_p(estimate: np.ndarray, se: np.ndarray, df: float | None = None) -> np.ndarray:
    """Normal p-values, or t ones on `df`. A contrast of a value with itself has p = 1."""
    with np.errstate(divide="ignore", invalid="ignore"):
        statistic = -np.abs(estimate) / se
        return np.where(estimate == 0, 1.0, 2 * (ndtr(statistic) if df is None else stdtr(df, statistic)))


def wald_columns(
    estimate: np.ndarray, se: np.ndarray, level: float, df: float | None
) -> dict[str, np.ndarray]:
    """The `se`, `lower`, `upper` and `p` that follow an estimate in a table. One estimate gives scalars."""
    margin, p = critical_value(level, df) * se, two_sided_p(estimate, se, df)[()]
    return {"se": se, "lower": estimate - margin, "upper": estimate + margin, "p": p}


def t_draws(normal: np.ndarray, mean: np.ndarray, covariance: np.ndarray, df: float, seed: Any) -> np.ndarray:
    """Stratified normal draws, one a row, made into multivariate t draws whose scale matrix is `covariance`."""
    deviations = normal - mean
    if len(mean) == 1:  # each draw keeps its probability, so the strata stay exact
        se = np.sqrt(covariance[0, 0])
        return mean + se * stdtrit(df, ndtr(deviations / se)) if se > 0 else normal
    chi_squared = chdtri(df, (np.arange(len(normal)) + 0.5) / len(normal))
    # The seed's own stream ordered the normal draws, so it would tie the scales to the first coefficient.
    random = np.random.default_rng(np.random.default_rng(seed).integers(2**63))
    return mean + deviations * np.sqrt(df / random.permutation(chi_squared))[:, None]
