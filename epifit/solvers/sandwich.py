"""The middle of a sandwich covariance, from scores summed by cluster or by day."""

import warnings

import numpy as np

from epifit.errors import InputError, StatisticalWarning

_FEW_CLUSTERS = 30


def cluster_correction(clusters: int, name: str) -> float:
    """G/(G - 1), after checking that there are enough clusters."""
    if clusters < 2:
        raise InputError(f"cluster '{name}' has one value on the fitted rows. Choose a column with many.")
    if clusters < _FEW_CLUSTERS:
        warnings.warn(
            f"Errors are clustered by '{name}', which has only {clusters} values; with fewer than "
            f"{_FEW_CLUSTERS} they are often too small. Compare them with the model-based errors.",
            StatisticalWarning,
            stacklevel=2,
        )
    return clusters / (clusters - 1)


def default_hac_lags(days: int) -> int:
    """Newey and West's rule."""
    return int(4 * (days / 100) ** (2 / 9))


def newey_west(scores: np.ndarray, days: np.ndarray, lags: int) -> np.ndarray:
    """Bartlett-weighted products of daily scores. `days` is sorted; only true neighbours in time pair up."""
    middle = scores.T @ scores
    for lag in range(1, lags + 1):
        _, later, earlier = np.intersect1d(days, days + lag, assume_unique=True, return_indices=True)
        product = scores[later].T @ scores[earlier]
        middle += (1 - lag / (lags + 1)) * (product + product.T)
    return middle
