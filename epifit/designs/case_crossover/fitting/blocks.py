"""A sample in blocks that sit on a pool: all that fitting sees of the data."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar

import numpy as np
import pandas as pd

from epifit.designs.case_crossover.fitting.quantiles import BlockQuantiles
from epifit.designs.case_crossover.inputs.sample import Sample, Tally
from epifit.results.fit import ObservedSeries, OverDays
from epifit.running.pools import Pool, Resident
from epifit.terms.curves import Quantiles

Result = TypeVar("Result")

_PIECE_ROWS = 65_536
_WORTH_A_BAR = 100  # pieces; a shorter pass would only flicker
_KEPT_BYTES = 1_500_000_000


class Blocks(Protocol):
    """One sample, wherever it is."""

    @property
    def tally(self) -> Tally:
        """What it holds."""

    @property
    def observed(self) -> ObservedSeries | None:
        """Its days, if they are at hand."""

    @property
    def streamed_days(self) -> OverDays | None:
        """Otherwise, what reads them again."""

    def quantiles(self, role: str, name: str) -> Quantiles:
        """Of `Sample.typical` over all the blocks."""

    def survey(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        """`function(sample, *arguments)` over samples that together hold each set once, for light work."""

    def passes(self, width: int) -> Callable[..., list[Any]]:
        """The same, for repeated work on a matrix with this many columns."""

    def narrowed(self, cut: Callable[[Sample], Sample], tally: Tally) -> "Blocks":
        """The blocks of `cut(sample)`, which has some of the same rows, and holds `tally`."""


@dataclass(frozen=True)
class BlocksInMemory:
    """A sample that this process holds. Its pieces keep their columns between passes if there is room."""

    sample: Sample
    tally: Tally
    observed: ObservedSeries | None
    pool: Pool
    remote: bool
    index: pd.Index
    streamed_days: None = None

    def quantiles(self, role: str, name: str) -> Quantiles:
        values = self.sample.typical(role, name)
        return BlockQuantiles(lambda function, *arguments: [function(values, *arguments)], len(values))

    def survey(self, function: Callable[..., Result], *arguments: Any) -> list[Result]:
        return [function(self.sample, *arguments)]

    def passes(self, width: int) -> Callable[..., list[Any]]:
        keep = 8 * width * len(self.sample.sets.rows) < _KEPT_BYTES
        pieces = [
            replace(piece.compact() if self.remote else piece, matrices={} if keep else None)
            for piece in self.sample.pieces(piece_rows(width))
        ]
        resident = self.pool.resident(_itself, pieces) if self.remote else Resident(self.pool, pieces)
        if len(pieces) >= _WORTH_A_BAR:
            return resident.map
        return lambda function, *arguments, description: resident.map(function, *arguments)

    def narrowed(self, cut: Callable[[Sample], Sample], tally: Tally) -> "BlocksInMemory":
        sample = cut(self.sample)
        observed = None if self.observed is None else observed_in(self.observed, sample)
        return replace(self, sample=sample, tally=tally, observed=observed)


def after_cuts(sample: Sample, cuts: Sequence[Callable[[Sample], Sample]]) -> Sample:
    """What is left of one block's sample, which may be no set at all."""
    for cut in cuts:
        if len(sample.sets):
            sample = cut(sample)
    return sample


def observed_in(observed: ObservedSeries, sample: Sample) -> ObservedSeries:
    """Those of some days that a narrower sample holds, with its events."""
    rows = np.sort(sample.rows)
    series = set(np.unique(observed.index.series[rows]).tolist())
    return replace(
        observed,
        rows=rows,
        events=np.bincount(sample.sets.rows, sample.sets.counts)[rows],
        series_names={code: name for code, name in observed.series_names.items() if code in series},
    )


def piece_rows(width: int) -> int:
    """How many rows to work on at a time: enough to hide Python's share, and few enough to stay in cache."""
    return max(_PIECE_ROWS * 10 // max(width, 10), 2_048)


def _itself(sample: Sample) -> Sample:
    return sample
