"""From the hours and dates of a file to the periods of a surface."""

from typing import Any

import numpy as np

from epifit.base.errors import DataWarning, InputError, warn
from impact.air.daily_metrics import COMPLETENESS, find_metric


def daily_from_hourly(hours: np.ndarray, metric: str | None, name: str) -> np.ndarray:
    """A daily metric of values [cells, hours] that start at midnight."""
    if metric is None:
        raise InputError(f'{name} holds hourly values. Set metric, such as "D24HourMean" or "D8HourMax".')
    daily = find_metric(metric)
    blocks = np.array_split(hours, -(-len(hours) // 500))
    return np.concatenate([daily.of(block.reshape(len(block), -1, 24), COMPLETENESS) for block in blocks])


def timing_of(days: np.ndarray, name: str) -> dict[str, Any]:
    """The `Surface` options for values with these dates. Stamps a month or a quarter apart mark means."""
    months = days.astype("datetime64[M]").astype(int)
    if len(days) == 1:
        warn(f"{name} has the one date {days[0]}, so its values are taken as annual means.", DataWarning)
        return {}
    steps = set(np.diff(months).tolist())
    if len(days) > 2 and steps in ({1}, {3}) and np.diff(days).min() >= np.timedelta64(28, "D"):
        step = steps.pop()
        if len(days) * step > 12:
            raise InputError(
                f"{name} runs from {days[0]} to {days[-1]}, but a run covers one year at most. Set year."
            )
        # Seasons stamped on the first of December, March and so on start there; others are quarters.
        firsts = months - months % step if months[0] % step != 2 or days[0].astype(object).day > 1 else months
        return {"seasons": [[(first + i) % 12 + 1 for i in range(step)] for first in firsts.tolist()]}
    return {"dates": days}
