"""Target values for the days of one monitor's year, so that it just attains a standard."""

import numpy as np

from impact.air.scenario import Change
from impact.tables.choices import RollbackMethod

Numbers = np.ndarray | float


def quadratic_terms(
    highest: Numbers, mean: Numbers, square: Numbers, standard: Numbers, limit: float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """V and B of x → (V - Bx)x, which takes values with this mean and mean square to the standard.

    V is small enough that the curve still rises at the highest value, and at most `limit` if it can be.
    """
    scale = np.minimum(limit, 2 * highest * standard / (2 * highest * mean - square))
    # Below this, B would be cut off at zero and the monitor would end under the standard instead of on it.
    scale = np.maximum(scale, standard / mean)
    return scale, np.maximum(0, (scale * mean - standard) / square)


def quadratic(values: np.ndarray, background: float, scale: np.ndarray, bend: np.ndarray) -> np.ndarray:
    """Values with the part above background passed through x → (V - Bx)x."""
    above = np.maximum(values - background, 0)
    return values - above * (1 - scale + bend * above)


def quadratic_for_rank(
    observations: np.ndarray, metrics: np.ndarray, tested: float, standard: float, background: float
) -> np.ndarray:
    """Observations after Horst and Duff's rollback. `metrics` are those of their parts above background."""
    highest, worst = np.nanmax(observations) - background, np.nanmax(metrics)
    excess, allowed = tested - background, standard - background
    # The manual takes the least V over all the days, which is that of the day with the highest metric.
    limit = min(1, 2 * highest * allowed / (2 * highest * worst - worst**2))
    return quadratic(observations, background, *quadratic_terms(highest, excess, excess**2, allowed, limit))


def to_rank(
    days: np.ndarray, tested: float, standard: float, method: RollbackMethod, background: float
) -> np.ndarray:
    """Targets that bring one tested value, such as the fourth highest, down to the standard."""
    if method == "quadratic":
        return quadratic_for_rank(days, np.maximum(days - background, 0), tested, standard, background)
    if method == "percent":
        change = Change(percent=100 * ((tested - standard) / (tested - background)), background=background)
    elif method == "increment":
        change = Change(increment=tested - standard, background=background)
    else:
        change = Change(cap=standard, background=background)
    return change.apply(days)


def to_mean(
    days: np.ndarray, weights: np.ndarray, standard: float, method: RollbackMethod, background: float
) -> np.ndarray:
    """Targets that bring a weighted mean of the days down to the standard."""
    above = np.nan_to_num(np.maximum(days - background, 0))
    excess = weights @ above
    allowed = max(0.0, excess - (weights @ np.nan_to_num(days) - standard))
    if method == "percent":
        return Change(percent=100 * (1 - allowed / excess), background=background).apply(days)
    if method == "quadratic":
        return quadratic(days, background, *quadratic_terms(above.max(), excess, weights @ above**2, allowed))
    # What remains under a cap is piecewise linear in the cap, so it can be inverted exactly.
    caps = np.unique(np.append(above, 0))
    under_cap = np.minimum(above, caps[:, None]) @ weights
    if method == "increment":
        increment = float(np.interp(excess - allowed, under_cap, caps))
        return Change(increment=increment, background=background).apply(days)
    return np.minimum(days, background + np.interp(allowed, under_cap, caps))
