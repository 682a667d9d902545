"""Compiled passes of `quantiles` and `checks`. They take a few nanoseconds a value, where NumPy takes tens."""

import numpy as np

from epifit.running.compiled import kernel

_BATCH = 1_024


@kernel(inline="always")
def _bin(value: float, low: float, scale: float, bins: int) -> np.uint32:
    return np.uint32(min(max((value - low) * scale, 0.0), bins - 1.0))


@kernel
def count_bins(values: np.ndarray, low: float, scale: float, bins: int) -> np.ndarray:
    """The values in each of some equal bins. The first and last also hold whatever lies beyond them."""
    counts = np.zeros(bins, dtype=np.uint32)
    own = np.empty(_BATCH, dtype=np.uint32)
    for start in range(0, len(values), _BATCH):
        batch = values[start : start + _BATCH]
        for i in range(len(batch)):  # apart from the counting, this loop is vectorised
            own[i] = _bin(batch[i], low, scale, bins)
        for i in range(len(batch)):
            counts[own[i]] += 1
    return counts


@kernel
def take_bins(values: np.ndarray, low: float, scale: float, wanted: np.ndarray, taken: np.ndarray) -> int:
    """Copy out the values in the bins of a mask, and return how many they are."""
    found = 0
    for i in range(len(values)):
        taken[found] = values[i]
        found += wanted[_bin(values[i], low, scale, len(wanted))]
    return found


@kernel
def add_by_day(
    tiles: np.ndarray,
    counts: np.ndarray,
    risks: np.ndarray,
    lines: np.ndarray,
    days: np.ndarray,
    sums: np.ndarray,
) -> None:
    """Add matched sets to the sums of `DailyRows.by_day`, without a column for each step.

    `sums[day]` takes the fields of `DaySums` in order: four of the rows, then four for each effect. `lines` are
    the effects' directions, not yet centred within sets.
    """
    means = np.empty(len(lines))
    for start, size, sets in tiles:
        for first in range(start, start + sets):
            # A signed index would be checked for being negative at each use.
            entries = range(np.uint64(first), np.uint64(first + size * sets), np.uint64(sets))
            events = total = 0.0
            for i in entries:
                events += counts[i]
                total += risks[i]
            for effect in range(len(lines)):
                weighted = 0.0
                for i in entries:
                    weighted += risks[i] * lines[effect, i]
                means[effect] = weighted / total
            for i in entries:
                expected = events / total * risks[i]
                day, score = np.uint64(days[i]), counts[i] - expected
                _add(sums, day, 0, (1.0, score, score * score, expected))
                for effect in range(len(lines)):
                    direction = lines[effect, i] - means[effect]
                    pull, influence = direction * expected, direction * score
                    _add(sums, day, effect + 1, (pull, influence, influence * influence, pull * direction))


@kernel(inline="always")
def _add(sums: np.ndarray, day: np.uint64, line: int, values: tuple[float, float, float, float]) -> None:
    # Written out, since a loop over a tuple takes twice as long.
    sums[day, line, 0] += values[0]
    sums[day, line, 1] += values[1]
    sums[day, line, 2] += values[2]
    sums[day, line, 3] += values[3]
