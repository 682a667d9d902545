"""Lowering each day's hourly values until its metric meets the day's target."""

import numpy as np

from epifit.base.errors import FitError
from impact.air.daily_metrics import DailyMetric
from impact.air.rollback.between_days import quadratic, quadratic_terms

# The slowest case, an increment with one hour in 24 above background, needs about 500 passes.
_MOST_PASSES = 1000
# Relative, since the manual's 0.05 suits ppb but would be most of a standard in ppm.
TOLERANCE = 1e-9


def one_pass(
    hours: np.ndarray,
    targets: np.ndarray,
    metric: DailyMetric,
    method: str,
    background: float,
    completeness: float,
) -> np.ndarray:
    """The manual's ten steps, for days [n, 24] whose metric is above a target that can be met."""
    means = metric.window_means(hours, completeness)
    window = metric.windows().T[means.argmax(axis=1)] & ~np.isnan(hours)
    above = np.maximum(hours - background, 0)
    excess = above.mean(axis=1, where=window, keepdims=True)
    needed = np.minimum((means.max(axis=1) - targets)[:, None], excess)
    if method == "percent":
        return hours - above * (needed / excess)
    if method == "increment":
        return hours - np.minimum(above, needed)
    highest = np.nanmax(above, axis=1, keepdims=True)
    return quadratic(hours, background, *quadratic_terms(highest, excess, excess**2, excess - needed))


def to_targets(
    hours: np.ndarray,
    targets: np.ndarray,
    metric: DailyMetric,
    method: str,
    background: float,
    completeness: float,
) -> np.ndarray:
    """Hourly values [days, 24] whose metrics are at most the targets, or as low as background allows."""
    hours = hours.copy()
    targets = np.maximum(targets, metric.of(np.minimum(hours, background), completeness))
    slack = TOLERANCE * np.nanmax(np.abs(targets), initial=np.nanmax(hours) / 1000)
    days = np.arange(len(hours))
    for _ in range(_MOST_PASSES):
        days = days[metric.of(hours[days], completeness) > targets[days] + slack]
        if not len(days):
            return hours
        hours[days] = one_pass(hours[days], targets[days], metric, method, background, completeness)
    raise FitError(
        f"The {method} rollback within days has not met its targets after {_MOST_PASSES:,} passes. "
        'Use within_day = "percent".'
    )
