"""People by cell, age and demographic group."""

from __future__ import annotations

import itertools
from dataclasses import KW_ONLY, dataclass, replace

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, listed, warn
from epifit.data.columns import find_column, source
from impact.grids.crosswalk import Crosswalk, share_matrix
from impact.people.strata import EVERYONE, GROUPS, as_strata, by_stratum, tidy
from impact.tables.arguments import expect, how_to_get
from impact.tables.cells import (
    Key,
    Table,
    as_cells,
    as_table,
    check_unique,
    describe_cell,
    key_columns,
    read_cells,
)
from impact.tables.preview import preview
from impact.tables.rows import numbers_between
from impact.tables.years import rows_of_year


@how_to_get("Make one with Population.read.")
@dataclass(frozen=True, eq=False, repr=False)
class Population:
    """People by cell and stratum. `Population.read` is the usual way to make one.

    `counts` has a row for each of `cells` and a column for each row of `strata`, whose columns are
    `start_age` and `end_age` (inclusive) and optionally `sex`, `race` and `ethnicity`.
    """

    cells: pd.Index
    strata: pd.DataFrame
    counts: np.ndarray
    _: KW_ONLY
    year: int | None = None
    source: str = "the population"

    def __post_init__(self) -> None:
        cells, strata = as_cells(self.cells), as_strata(self.strata, self.source)
        counts = np.asarray(self.counts, dtype=float)
        counts = counts[:, None] if counts.ndim == 1 else counts.view()
        if counts.shape != (len(cells), len(strata)):
            raise InputError(
                f"{self.source}: counts has shape {counts.shape}, but there are {len(cells):,} cells "
                f"and {len(strata):,} strata. Give a row for each cell and a column for each stratum."
            )
        bad = ~(np.isfinite(counts) & (counts >= 0)).all(axis=1)
        if bad.any():
            cell = describe_cell(cells, int(bad.argmax()))
            raise InputError(f"{self.source}: {cell} has a missing or negative count. Use 0 for nobody.")
        check_unique(cells, self.source)
        _check_counted_once(strata, self.source)
        counts.flags.writeable = False
        vars(self).update(cells=cells, strata=strata, counts=counts)

    @classmethod
    def read(cls, data: Table, *, key: Key = None, year: int | None = None) -> Population:
        """Read BenMAP's population table, or a tidy table or data frame.

        It has `key` columns (by default Column and Row) and Population, and optionally AgeRange (or
        Start Age and End Age), Sex, Race, Ethnicity and Year. `year` picks one of several years.
        """
        frame, year = rows_of_year(as_table(data), year)
        cells, cell = read_cells(frame, key_columns(frame, key))
        people = read_people(frame, "Population", "pop", "people", "count", "value")
        strata, counts = by_stratum(frame, cell, people, "cell", "Add the rows up, or remove one.")
        return cls(cells, strata, np.nan_to_num(counts, copy=False), year=year, source=source(frame))

    @property
    def total(self) -> float:
        """Everyone, in all cells."""
        return float(self.counts.sum())

    def regrid(self, crosswalk: Crosswalk) -> Population:
        """The same people on a crosswalk's targets. Warns of any who fall outside them."""
        expect("crosswalk", crosswalk, Crosswalk)
        counts = share_matrix(crosswalk, self.cells) @ self.counts
        outside = self.total - counts.sum()
        if not counts.any():
            raise InputError(f"{self.source} has nobody in the crosswalk's source cells. Check both grids.")
        if outside > max(0.5, 1e-6 * self.total):
            warn(
                f"{self.source}: {outside:,.0f} people ({outside / self.total:.1%}) live outside the grid "
                "that they were moved to, and are left out.",
                DataWarning,
            )
        peopled = counts.any(axis=1)
        return replace(self, cells=crosswalk.targets[peopled], counts=counts[peopled])

    def to_frame(self) -> pd.DataFrame:
        """One row for each cell and stratum, in a layout that `read` takes."""
        frame = tidy(self.cells, self.strata, self.counts, "population")
        return frame if self.year is None else frame.assign(year=self.year)

    def __repr__(self) -> str:
        return f"Population({self.total:,.0f} people, {len(self.cells):,} cells, {len(self.strata)} strata)"

    def _repr_html_(self) -> str:
        return preview(self, self.strata.assign(population=self.counts.sum(axis=0)))


def read_people(frame: pd.DataFrame, *names: str) -> np.ndarray:
    """The counts in the column that has one of these names."""
    remedy = "Give a count, or 0 for nobody."
    return numbers_between(frame, find_column(frame, *names), 0, np.inf, remedy, blank="missing")


def _check_counted_once(strata: pd.DataFrame, name: str) -> None:
    groups = strata[list(GROUPS)].drop_duplicates().itertuples(index=False, name=None)
    for one, other in itertools.combinations(groups, 2):
        pairs = list(zip(one, other, strict=True))
        if all(a == b or EVERYONE in (a, b) for a, b in pairs):
            column = next(group for group, (a, b) in zip(GROUPS, pairs, strict=True) if a != b)
            raise InputError(
                f"{name}: {column} has rows for everyone as well as for groups "
                f"({listed(strata[column].unique())}), which counts people twice. Remove the totals."
            )
