"""Matched sets with the values of their rows: the unit that is stored, shipped and summed."""

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from epifit.data.lags import rows_of
from epifit.solvers.conditional import MatchedSets
from epifit.terms.exposure import Exposure, typical_values
from epifit.terms.formula import Factor, Numeric
from epifit.terms.overlap import Overlap
from epifit.terms.variables import Labels


@dataclass(frozen=True)
class Tally:
    """What was fitted and what was left out. Those of blocks add."""

    rows: int = 0
    events: float = 0
    sets: int = 0
    referents: float = 0
    period: tuple[str, ...] = ()
    dropped: Counter = field(default_factory=Counter)
    dropped_events: Counter = field(default_factory=Counter)
    overlaps: tuple[Overlap, ...] = ()

    def __add__(self, other: "Tally") -> "Tally":
        dates = sorted(self.period + other.period)
        return Tally(
            self.rows + other.rows,
            self.events + other.events,
            self.sets + other.sets,
            self.referents + other.referents,
            (*dates[:1], *dates[-1:]),
            self.dropped + other.dropped,
            self.dropped_events + other.dropped_events,
            self.overlaps or other.overlaps,
        )


@dataclass(frozen=True)
class Sample:
    """Sets, and columns of a table into which their `rows` point."""

    sets: MatchedSets
    exposures: Mapping[str, Numeric]
    factors: Mapping[str, Factor]
    offset: np.ndarray | None
    clusters: list[Labels]
    overlapping: bool
    """Whether a row can be in several sets."""
    days: np.ndarray | None = None
    """Days since 1970, unless the sets came matched."""
    matrices: dict[Any, Any] | None = None
    """Where a piece that is held in memory keeps its columns between passes."""

    @property
    def rows(self) -> np.ndarray:
        """The fitted rows, each once."""
        return np.unique(self.sets.rows) if self.overlapping else self.sets.rows

    @property
    def checksum(self) -> int:
        """A sum of the bits of the events and exposures, which adds over blocks and ignores the order of rows."""
        windows = [rows_of(each.window, self.sets.rows) for each in self.exposures.values()]
        halves = (np.ascontiguousarray(each).view(np.uint32) for each in (self.sets.counts, *windows))
        return sum(int(each.sum(dtype=np.uint64)) for each in halves)

    def typical(self, role: str, name: str) -> np.ndarray:
        """The values from which the knots of one of the "exposures" or "factors" come, in no order."""
        variable = getattr(self, role)[name]
        window, rows = variable.window, self.rows
        window = window if len(rows) == len(window) else rows_of(window, rows)
        values = window[:, 0] if window.shape[1] == 1 else typical_values(variable.shape, window)
        # One kind of array, so that a kernel is compiled once.
        values = np.ascontiguousarray(values, dtype=float).view()
        values.flags.writeable = False
        return values

    def pieces(self, rows: int) -> Iterator["Sample"]:
        """The sets, in pieces of about this many rows."""
        return (replace(self, sets=piece) for piece in self.sets.pieces(rows))

    def compact(self) -> "Sample":
        """The same sets with only their own rows, to be stored or sent."""
        rows = self.rows
        own = np.searchsorted(rows, self.sets.rows) if self.overlapping else np.arange(len(rows))
        return replace(
            self,
            sets=replace(self.sets, rows=own.astype(np.int32)),
            exposures={name: _numeric_on(each, rows) for name, each in self.exposures.items()},
            factors={name: factor_on(each, rows) for name, each in self.factors.items()},
            offset=None if self.offset is None else self.offset[rows],
            clusters=[_labels_on(each, rows) for each in self.clusters],
            days=None if self.days is None else self.days[rows].astype(np.int32),
        )

    def __sizeof__(self) -> int:
        # Dask goes by this when it decides what to move or to write to disk.
        factors = [*self.exposures.values(), *self.factors.values(), *self.clusters]
        columns = [each.codes if isinstance(each, Labels) else each.window for each in factors]
        if self.days is not None:
            columns.append(self.days)
        return sum(array.nbytes for array in (*columns, self.sets.rows, self.sets.counts))


def lagged(exposure: Exposure, window: np.ndarray) -> Numeric:
    """An exposure on every row. A mean over lags is taken once, here."""
    if exposure.lag_curve.kind == "mean" and window.shape[1] > 1:
        window = window.mean(axis=1, keepdims=True)
    return Numeric(window, exposure)


def factor_on(factor: Factor, rows: np.ndarray) -> Factor:
    """A factor on some rows."""
    return _labels_on(factor, rows) if isinstance(factor, Labels) else _numeric_on(factor, rows)


def _numeric_on(numeric: Numeric, rows: np.ndarray) -> Numeric:
    return replace(numeric, window=rows_of(numeric.window, rows))


def _labels_on(labels: Labels, rows: np.ndarray) -> Labels:
    return replace(labels, codes=labels.codes[rows])
