"""Moving counts, rates and concentrations from one grid to another."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import sparse

from epifit.base.errors import InputError, check_kind, listed
from epifit.data.columns import find_column, numbers, place, source
from epifit.data.reading.tables import read_table
from impact.grids.grid import Grid
from impact.grids.matching import cell_labels, distinct_cells, find_cells, read_keys
from impact.grids.overlay import overlay
from impact.tables.arguments import as_numbers, check_by_cell, expect

Values = TypeVar("Values", pd.Series, pd.DataFrame)

# Rounded tables and hand-drawn borders overlap a little. More than this would count people twice.
_OVERLAP = 0.02
_SHARE = ("share", "percentage", "percent", "fraction", "proportion", "weight")


@dataclass(frozen=True, eq=False, repr=False)
class Crosswalk:
    """The share of each source cell that belongs to each target.

    `shares` is a sparse matrix [targets, sources]. A source's shares sum to 1, or to less if part of it lies
    outside every target. `areas` weights the sources in a mean; from a table they are all equal.
    """

    sources: pd.Index
    targets: pd.Index
    shares: sparse.csr_array
    areas: np.ndarray

    def __repr__(self) -> str:
        return f"<Crosswalk from {len(self.sources):,} cells to {len(self.targets):,}>"

    @classmethod
    def from_table(cls, data: str | PathLike[str] | pd.DataFrame) -> "Crosswalk":
        """Read a table with source_col and source_row (or source), the same for target, and share.

        The share, which BenMAP calls percentage, is a fraction of 1. Without that column, each source
        belongs wholly to its one target.
        """
        frame = data if isinstance(data, pd.DataFrame) else read_table(data)
        if not len(frame):
            raise InputError(f"{source(frame)} has no rows.")
        in_source, sources = distinct_cells(_side(frame, "source", "cell"))
        in_target, targets = distinct_cells(_side(frame, "target", "region"))
        column = find_column(frame, *_SHARE, required=False)
        shares = np.ones(len(frame)) if column is None else numbers(frame, column)
        bad = np.flatnonzero(~((shares >= 0) & (shares <= 1 + _OVERLAP)))
        if len(bad):
            value = "empty" if np.isnan(shares[bad[0]]) else f"{shares[bad[0]]:g}"
            raise InputError(
                f"{place(frame, bad[0])}: '{column}' is {value}. "
                "Give every share as a fraction from 0 to 1; divide percentages by 100."
            )
        repeated = np.flatnonzero(pd.Index(in_source * len(targets) + in_target).duplicated())
        if len(repeated):
            raise InputError(
                f"{place(frame, repeated[0])}: this source and target are listed twice. Keep one row a pair."
            )
        matrix = sparse.csr_array((shares, (in_target, in_source)), (len(targets), len(sources)))
        remedy = "Correct the shares." if column else "Add a share column, or give each source one target."
        return cls(
            sources, targets, _conserved(matrix, sources, source(frame), remedy), np.ones(len(sources))
        )

    @classmethod
    def from_labels(cls, cells: pd.Index, labels: ArrayLike) -> "Crosswalk":
        """Put each cell wholly in the region that its label names. A missing label puts it in none."""
        check_kind(
            "cells",
            cells,
            pd.Index | Sequence | np.ndarray | pd.Series,
            "an index of cells",
            "Give the cells of a grid or a population.",
        )
        check_kind("labels", labels, Iterable, "a list", "Give the region of each cell.")
        given = labels if isinstance(labels, pd.Index) else pd.Index(labels)
        if len(given) != len(cells):
            raise InputError(f"There are {len(given):,} labels for {len(cells):,} cells. Give one a cell.")
        try:
            targets = given.dropna().unique().sort_values()
        except TypeError:
            raise InputError(
                "The labels mix text with numbers. Give the region of each cell in one form."
            ) from None
        codes = targets.get_indexer(given)
        inside = np.flatnonzero(codes >= 0)
        matrix = sparse.csr_array((np.ones(len(inside)), (codes[inside], inside)), (len(targets), len(cells)))
        return cls(cells, targets, matrix, np.ones(len(cells)))

    @classmethod
    def from_grids(
        cls,
        source: Grid,
        target: Grid,
        *,
        population: pd.Series | None = None,
        population_grid: Grid | None = None,
        rescale: bool = False,
    ) -> "Crosswalk":
        """Overlay two grids, and share each source cell by area or by where its people live.

        `population` is indexed by the cells of `population_grid` (polygons or points; by default the
        target). `rescale` gives a cell that is partly outside the target wholly to the part inside, as
        BenMAP does: right for a coast, wrong for a border with people beyond it.
        """
        expect("source", source, Grid)
        expect("target", target, Grid)
        expect("population_grid", population_grid, Grid | None)
        if population is not None:
            check_by_cell("population", population, pd.Series)
        people = None
        if population is not None:
            source._require_polygons("Sharing cells by population")
            population = population.groupby(level=list(range(population.index.nlevels))).sum(min_count=1)
            people = as_numbers("population", population)
            if not (people >= 0).all():
                raise InputError("population has missing or negative values. Give each cell's people.")
            population_grid = (population_grid or target).select(population.index)
        elif population_grid is not None:
            raise InputError("population_grid has no use without population. Give both or neither.")
        matrix, areas = overlay(source, target, people, population_grid)
        if not matrix.nnz:
            raise InputError(
                f"{source.source} and {target.source} do not overlap. Check each one's projection (crs)."
            )
        matrix = _conserved(matrix, source.cells, target.source, "Use regions that do not overlap.")
        if rescale:
            matrix = sparse.csr_array(matrix.multiply(_reciprocal(matrix.sum(axis=0))))
        return cls(source.cells, target.cells, matrix, areas)

    def _matrix(self, cells: pd.Index) -> sparse.csr_array:
        """The shares as [targets, cells], in the order given. An unknown cell has none."""
        return self._weighted(cells, np.ones(len(self.sources)))

    def _mean_matrix(self, cells: pd.Index) -> sparse.csr_array:
        """Area weights [targets, cells] whose rows sum to 1, or to 0 where no cell reaches a target."""
        weights = self._weighted(cells, self.areas)
        return sparse.csr_array(weights.multiply(_reciprocal(weights.sum(axis=1))[:, None]))

    def total(self, values: Values) -> Values:
        """Counts by source cell, such as people or cases, shared among the targets."""
        check_by_cell("values", values)
        return _like(values, self._matrix(values.index) @ _counts(values), self.targets)

    def outside(self, values: pd.Series) -> float:
        """How much of a count falls in no target. With `total`, it adds up to the whole."""
        check_by_cell("values", values, pd.Series)
        missed = 1 - self._matrix(values.index).sum(axis=0)
        return float(np.where(missed > 1e-9, missed, 0) @ _counts(values))

    def mean(self, values: Values, *, weights: pd.Series | None = None) -> Values:
        """Concentrations or rates averaged over each target, by area or by `weights` such as people.

        Missing values carry no weight, and a target with no values is left out.
        """
        check_by_cell("values", values)
        if weights is not None:
            check_by_cell("weights", weights, pd.Series)
        if weights is None:
            matrix = self._weighted(values.index, self.areas)
        else:
            found = find_cells(weights.index, values.index)
            matrix = self._matrix(values.index).multiply(np.where(found >= 0, _counts(weights)[found], 0))
        return _average(matrix, values, self.targets)

    def inherit(self, values: Values) -> Values:
        """Rates or concentrations by target, passed back to each source cell as the mean over its shares."""
        return self._backwards().mean(values)

    def to_frame(self) -> pd.DataFrame:
        """The table that `from_table` reads, so that a machine without the `geo` extra can use it."""
        pairs = self.shares.tocoo()
        columns: dict[str, pd.Index] = {}
        for side, keys in (("source", self.sources[pairs.col]), ("target", self.targets[pairs.row])):
            names = [side] if keys.nlevels == 1 else [f"{side}_col", f"{side}_row"]
            columns |= {name: keys.get_level_values(level) for level, name in enumerate(names)}
        return pd.DataFrame(columns | {"share": pairs.data})

    def _backwards(self) -> "Crosswalk":
        """For means only: each source takes the mean of the targets that it lies in."""
        return Crosswalk(self.targets, self.sources, self.shares.T.tocsr(), np.ones(len(self.targets)))

    def _weighted(self, cells: pd.Index, weights: np.ndarray) -> sparse.csr_array:
        found = find_cells(self.sources, cells)
        known = np.flatnonzero(found >= 0)
        picks = (weights[found[known]], (found[known], known))
        return self.shares @ sparse.csr_array(picks, (len(self.sources), len(cells)))


def _side(frame: pd.DataFrame, side: str, alias: str) -> pd.Index:
    bare = ("Column", "Col") if side == "source" else ()
    column = find_column(frame, f"{side}_col", f"{side}_column", *bare, required=False)
    if column is not None:
        return read_keys(frame, [column, find_column(frame, f"{side}_row", *(["Row"] if bare else []))])
    single = find_column(frame, side, f"{side}_id", alias, required=False)
    if single is None:
        raise InputError(
            f"{source(frame)} has neither {side}_col and {side}_row nor {side}. A crosswalk needs a source "
            f"and a target; this table has {listed(frame.columns, most=12)}."
        )
    return read_keys(frame, single)


def _conserved(matrix: sparse.csr_array, sources: pd.Index, name: str, remedy: str) -> sparse.csr_array:
    """Shares that never give away more than the whole of a cell."""
    sums = matrix.sum(axis=0)
    worst = int(np.argmax(sums))
    if sums[worst] > 1 + _OVERLAP:
        raise InputError(
            f"{name}: the shares of cell {cell_labels(sources[[worst]])[0]} add up to {sums[worst]:.3g}, "
            f"which would count its people more than once. {remedy}"
        )
    return sparse.csr_array(matrix.multiply(1 / np.maximum(sums, 1)))


def _reciprocal(values: np.ndarray) -> np.ndarray:
    return 1 / np.where(values > 0, values, np.inf)


def _counts(values: pd.Series | pd.DataFrame) -> np.ndarray:
    array = as_numbers("The counts", values)
    blank = np.isnan(array).reshape(len(array), -1).any(axis=1)
    if blank.any():
        raise InputError(
            f"The count is missing in cell {listed(cell_labels(values.index[blank]))}. Fill or drop it first."
        )
    return array


def _average(matrix: sparse.csr_array, values: Values, index: pd.Index) -> Values:
    array = as_numbers("values", values)
    present = ~np.isnan(array)
    weight = matrix @ present.astype(float)
    means = (matrix @ np.where(present, array, 0)) / np.where(weight > 0, weight, np.nan)
    return _like(values, means, index).dropna(how="all")


def _like(values: Values, array: np.ndarray, index: pd.Index) -> Values:
    if isinstance(values, pd.Series):
        return pd.Series(array, index, name=values.name)
    return pd.DataFrame(array, index, values.columns)
