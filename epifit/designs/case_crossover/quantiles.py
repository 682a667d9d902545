"""Exact quantiles of values spread over blocks, without bringing the values together.

A sample of the values gives the edges of many narrow bins, and one pass counts each bin. An order statistic
then lies in a known bin, and only the bins that are asked about are fetched. The edges affect how much is
fetched, never the answer.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from epifit.designs.case_crossover.sample import Sample

_BINS = 32_768


class BlockQuantiles:
    """R's default quantile rule over `Sample.typical(role, name)` of every block, which hold `size` values."""

    def __init__(self, survey: Callable[..., list[Any]], role: str, name: str, size: int) -> None:
        self._size = size
        self._survey = lambda function, *arguments: survey(
            function, role, name, *arguments, description=f"Percentiles of {name}"
        )
        self._edges = np.unique(np.concatenate(self._survey(_sketch, max(size // _BINS, 1))))
        counts = np.zeros(len(self._edges), dtype=np.int64)
        for own in self._survey(_count, self._edges):
            counts += own
        self._counts, self._before = counts, np.cumsum(counts) - counts
        self._known = {0: self._edges[0], size - 1: self._edges[-1]}

    def __call__(self, probabilities: np.ndarray) -> np.ndarray:
        positions = np.asarray(probabilities) * (self._size - 1.0)
        lower, upper = np.floor(positions).astype(np.int64), np.ceil(positions).astype(np.int64)
        self._fetch(np.setdiff1d(np.union1d(lower, upper), list(self._known)))
        low, high = (np.array([self._known[rank] for rank in ranks.tolist()]) for ranks in (lower, upper))
        return (high - low) * (positions - lower) + low

    def _fetch(self, ranks: np.ndarray) -> None:
        if not len(ranks):
            return
        bins, own = np.unique(np.searchsorted(self._before, ranks, side="right") - 1, return_inverse=True)
        parts = self._survey(_within, self._edges[bins], np.append(self._edges, np.inf)[bins + 1])
        values, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(values)
        fetched_before = np.cumsum(self._counts[bins]) - self._counts[bins]
        places = ranks - self._before[bins][own] + fetched_before[own]
        found = values[order[np.searchsorted(np.cumsum(counts[order]), places, side="right")]]
        self._known.update(zip(ranks.tolist(), found, strict=True))


def _sketch(sample: Sample, role: str, name: str, step: int) -> np.ndarray:
    values = sample.typical(role, name)
    return np.r_[values.min(), values[::step], values.max()]


def _count(sample: Sample, role: str, name: str, edges: np.ndarray) -> np.ndarray:
    values = np.sort(sample.typical(role, name))
    counts = np.diff(np.searchsorted(values, edges), append=len(values))
    return counts.astype(np.min_scalar_type(counts.max()))


def _within(
    sample: Sample, role: str, name: str, starts: np.ndarray, ends: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The distinct values in some bins, and how often each occurs: rounded data repeat a few many times."""
    values = np.sort(sample.typical(role, name))
    first, last = np.searchsorted(values, starts), np.searchsorted(values, ends)
    sizes = last - first
    positions = np.repeat(first - (np.cumsum(sizes) - sizes), sizes) + np.arange(sizes.sum())
    return np.unique(values[positions], return_counts=True)
