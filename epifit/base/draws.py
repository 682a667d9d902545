"""The one rule for taking percentiles and intervals from draws.

The nth smallest of N draws stands at probability (n - 1/2) / N. That is exactly where a Latin hypercube
put it. For independent draws, such as a posterior's, it halves the narrowing of numpy's default rule,
which puts the extremes at 0 and 1.
"""

from collections.abc import Sequence

import numpy as np

from epifit.base.errors import StatisticalWarning, warn

Probabilities = Sequence[float] | np.ndarray


def tails(level: float) -> tuple[float, float]:
    """The probabilities at the ends of an equal-tailed interval."""
    return 0.5 - level / 2, 0.5 + level / 2


def percentiles_of_sorted(ordered: np.ndarray, probabilities: Probabilities) -> np.ndarray:
    """Quantiles of draws that are in order along the last axis, as [..., probabilities]."""
    draws = ordered.shape[-1]
    position = np.clip(np.asarray(probabilities) * draws - 0.5, 0, draws - 1)
    below = np.floor(position).astype(int)
    above, weight = np.minimum(below + 1, draws - 1), position - below
    return ordered[..., below] * (1 - weight) + ordered[..., above] * weight


def percentiles(draws: np.ndarray, probabilities: Probabilities, *, axis: int = -1) -> np.ndarray:
    """Quantiles of the draws along an axis, as [probabilities, ...]. A missing draw makes them missing."""
    ordered = np.sort(np.moveaxis(draws, axis, -1), axis=-1)
    quantiles = percentiles_of_sorted(ordered, probabilities)
    quantiles[np.isnan(ordered[..., -1])] = np.nan  # sorting puts NaN last
    return np.moveaxis(quantiles, -1, 0)


def interval(draws: np.ndarray, level: float, *, axis: int = -1) -> np.ndarray:
    """The lower and upper limits of the draws along an axis, as [2, ...]."""
    return percentiles(draws, tails(level), axis=axis)


def summarise(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """The interval, mean and standard deviation of draws along the last axis."""
    lower, upper = interval(draws, level)
    return {"lower": lower, "upper": upper, "mean": draws.mean(axis=-1), "sd": draws.std(axis=-1, ddof=1)}


def warn_of_few_draws(draws: int, level: float) -> None:
    """Warn if the interval's ends lie beyond the smallest and largest draws."""
    needed = int(np.ceil(1 / (1 - level) - 1e-6))
    if draws < needed:
        warn(
            f"{draws} draws cannot reach the ends of a {100 * level:g}% interval, which will be too narrow. "
            f"Ask for {needed:,} or more.",
            StatisticalWarning,
        )
