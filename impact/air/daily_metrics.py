"""Daily metrics of hourly values. Each is the highest mean among a set of windows within the day."""

from dataclasses import dataclass

import numpy as np

from epifit.base.errors import InputError, suggest
from impact.functions.metrics import metric_key

DAILY_MEAN = "D24HourMean"
COMPLETENESS = 0.75


@dataclass(frozen=True)
class DailyMetric:
    """The highest mean of `width` hours, among windows that begin at each of `starts`."""

    name: str
    width: int
    starts: range

    def windows(self) -> np.ndarray:
        """Whether each hour is in each window, as [24, windows]."""
        since_start = np.arange(24)[:, None] - np.array(self.starts)
        return (since_start >= 0) & (since_start < self.width)

    def window_means(self, hours: np.ndarray, completeness: float) -> np.ndarray:
        """Means [..., windows] of values [..., 24]; minus infinity where too few hours have a value."""
        present, windows = ~np.isnan(hours), self.windows().astype(float)
        counts = present @ windows
        sums = np.where(present, hours, 0) @ windows
        return np.where(_enough(counts, self.width, completeness), sums / np.maximum(counts, 1), -np.inf)

    def of(self, hours: np.ndarray, completeness: float) -> np.ndarray:
        """The metric of each day of values [..., 24]; NaN where too few windows are complete."""
        means = self.window_means(hours, completeness)
        complete = _enough(np.isfinite(means).sum(axis=-1), len(self.starts), completeness)
        return np.where(complete, means.max(axis=-1), np.nan)


def _enough(count: np.ndarray, out_of: int, completeness: float) -> np.ndarray:
    return count >= max(1, completeness * out_of - 1e-9)


METRICS = {
    metric.name: metric
    for metric in (
        DailyMetric("D1HourMax", 1, range(24)),
        DailyMetric("D8HourMax", 8, range(17)),
        DailyMetric("D5HourMean", 5, range(10, 11)),
        DailyMetric("D8HourMean", 8, range(9, 10)),
        DailyMetric("D12HourMean", 12, range(8, 9)),
        DailyMetric(DAILY_MEAN, 24, range(1)),
    )
}


def metric_name(metric: str) -> str:
    """Our spelling of one of the six metrics. Any other name comes back as it was."""
    return next((name for name in METRICS if metric_key(name) == metric_key(metric)), metric)


def find_metric(metric: str) -> DailyMetric:
    """The metric that a name such as `D8HourMax` or `8-hour maximum` stands for."""
    if metric_name(metric) not in METRICS:
        raise InputError(f"metric cannot be {metric!r} for hourly values. {suggest(metric, METRICS)}")
    return METRICS[metric_name(metric)]
