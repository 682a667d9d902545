"""Who is at risk at each event time, and sums over those sets in time linear in the rows."""

import numpy as np
from scipy import sparse

_SHORT = 8
"""Runs that together cover the slots fewer times than this are quicker to list than to sum in blocks."""


class RiskSets:
    """Rows are at risk on (entry, exit]. A *slot* is one distinct event time in one stratum.

    Each row covers a run of slots. Adding rows as they enter and subtracting them as they leave loses
    digits when hazards differ widely, so each run is cut in two at its roundest binary boundary instead:
    both pieces are then running sums within aligned blocks, and nothing is ever subtracted.
    """

    def __init__(self, entry: np.ndarray, exit: np.ndarray, event: np.ndarray, strata: np.ndarray) -> None:
        times, ranks = np.unique(np.concatenate([entry, exit]), return_inverse=True)
        entry_keys, exit_keys = strata.astype(np.int64) * len(times) + ranks.reshape(2, -1)
        self.events = np.flatnonzero(event)
        self.events = self.events[np.argsort(exit_keys[self.events], kind="stable")]
        keys, first, self.slot_of_event, self.tied = np.unique(
            exit_keys[self.events], return_index=True, return_inverse=True, return_counts=True
        )
        self.times = times[keys % len(times)]
        place_among_ties = np.arange(len(self.events)) - first[self.slot_of_event]
        self.efron_share = place_among_ties / self.tied[self.slot_of_event]
        """For each event, the share of its tied events that Efron's rule takes as already gone."""
        self._first_of_slot = first
        low = np.searchsorted(keys, entry_keys, side="right")
        high = np.searchsorted(keys, exit_keys, side="right") - 1
        self.chains = _chains(low, high, len(keys))
        """A code shared by rows that are at risk together, directly or through others; -1 if at no event."""
        levels = np.where(low <= high, np.frexp(low ^ high)[1], -1)
        lengths = np.maximum(high - low + 1, 0)
        self._pieces: list[tuple[int, bool, np.ndarray, sparse.csc_array]] = []
        for level in np.unique(levels[levels > 0]):
            rows, block = np.flatnonzero(levels == level), 1 << (int(level) - 1)
            if lengths[rows].sum() > _SHORT * len(keys):
                once, slots = np.ones(len(rows), dtype=int), -(-len(keys) // block) * block
                self._pieces.append((block, True, rows, _marks(low[rows], once, slots)))
                self._pieces.append((block, False, rows, _marks(high[rows], once, slots)))
                lengths[rows] = 0
        self._listed = _marks(low, lengths, len(keys))

    def at_risk(self, values: np.ndarray) -> np.ndarray:
        """For each slot, the sum of a value (or a row of them) over the rows at risk."""
        sums = self._listed @ values
        for block, onward, rows, marks in self._pieces:
            sums += _running(marks @ values[rows], block, onward)[: len(sums)]
        return sums

    def while_at_risk(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum of a value (or a row of them) over the slots at which it is at risk."""
        sums = self._listed.T @ values
        for block, onward, rows, marks in self._pieces:
            padded = np.zeros((marks.shape[0], *values.shape[1:]))
            padded[: len(values)] = values
            sums[rows] += marks.T @ _running(padded, block, not onward)
        return sums

    def over_ties(self, values: np.ndarray) -> np.ndarray:
        """For each slot, the sum of a value over its events."""
        return np.add.reduceat(values, self._first_of_slot, axis=0)


def _marks(firsts: np.ndarray, lengths: np.ndarray, slots: int) -> sparse.csc_array:
    """A column for each run, with ones at its slots."""
    starts = np.r_[0, np.cumsum(lengths)]
    covered = np.repeat(firsts - starts[:-1], lengths) + np.arange(starts[-1])
    return sparse.csc_array((np.ones(len(covered)), covered, starts), (slots, len(firsts)))


def _chains(low: np.ndarray, high: np.ndarray, slots: int) -> np.ndarray:
    """From each row's first and last slot. A chain ends at a slot that no row spans to the next."""
    used = low <= high
    spanning = np.cumsum(np.bincount(low[used], minlength=slots) - np.bincount(high[used], minlength=slots))
    return np.where(used, np.r_[0, np.cumsum(spanning == 0)][low], -1)


def _running(values: np.ndarray, block: int, onward: bool) -> np.ndarray:
    """Running sums that restart at each block, forwards or backwards, in place."""
    blocks = values.reshape(-1, block, *values.shape[1:])[:, :: 1 if onward else -1]
    np.cumsum(blocks, axis=1, out=blocks)
    return values
