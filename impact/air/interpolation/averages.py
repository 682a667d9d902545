"""Ways to turn the monitors' weights into values at places, with and without scaling."""

from collections.abc import Callable
from typing import Any

import numpy as np

# From sparse weights [places, monitors] and the positions of some days, to values [places, those days].
Average = Callable[[Any, list[int]], np.ndarray]

_HOURS_AT_A_TIME = 500_000


def plain(values: np.ndarray) -> Average:
    """The weighted mean of values [monitors, days]."""

    def average(weights: Any, days: list[int]) -> np.ndarray:
        return (weights @ np.nan_to_num(values.take(days, axis=1))).reshape(-1, len(days))

    return average


def by_group(values: np.ndarray, groups: np.ndarray, factors: np.ndarray) -> Average:
    """The same, with each value multiplied by the place's factor [places, groups] for its group."""

    def average(weights: Any, days: list[int]) -> np.ndarray:
        total = np.zeros((len(factors), len(days)))
        own = values.take(days, axis=1)
        group = np.where(np.isnan(own), -1, groups.take(days, axis=1))
        for each in np.unique(group[group >= 0]):
            # A group has values only in its own season, and elsewhere its factor may be missing.
            held = np.flatnonzero((group == each).any(axis=0))
            part = weights @ np.where(group == each, own, 0)[:, held]
            total[:, held] += part.reshape(-1, len(held)) * factors[:, each, None]
        return total

    return average


def by_hour(
    hours: np.ndarray, groups: np.ndarray, factors: np.ndarray, metric: Callable[[np.ndarray], np.ndarray]
) -> Average:
    """The same for hours [monitors, days, 24]. A maximum is not linear, so each pair needs its own metric."""

    def average(weights: Any, days: list[int]) -> np.ndarray:
        pairs = weights.tocoo()
        total = np.zeros((len(factors), len(days)))
        own, group = hours[:, days], groups[:, days]
        used, step = np.flatnonzero(pairs.data), max(1, _HOURS_AT_A_TIME // own[0].size)
        for start in range(0, len(used), step):
            some = used[start : start + step]
            place, monitor = pairs.row[some], pairs.col[some]
            scaled = own[monitor] * factors[place[:, None, None], group[monitor]]
            np.add.at(total, place, pairs.data[some, None] * metric(scaled))
        return total

    return average
