"""The output of an air-quality model, as scaling needs it: a surface, or hours."""

from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, check_kind
from epifit.data.columns import find_column, place, source
from epifit.data.reading.lists import number_lists
from epifit.data.reading.tables import read_table
from impact.air.surfaces.files import is_table
from impact.air.surfaces.surface import Surface
from impact.air.surfaces.times import daily_from_hourly
from impact.grids.grid import Grid
from impact.grids.matching import read_keys
from impact.tables.cells import check_unique
from impact.tables.seasons import nominal_year

_HOURS = (8760, 8784)


@dataclass(frozen=True, eq=False)
class HourlyModel:
    """Values [cells, hours] from midnight on 1 January, under the names that a surface has."""

    cells: pd.Index
    values: np.ndarray
    source: str
    time_basis = "hourly"
    unit = metric = seasons = months = None

    @property
    def calendar(self) -> np.ndarray:
        """The date of each hour."""
        return nominal_year(self.values.shape[1] // 24).repeat(24)

    def daily(self, metric: str | None) -> Surface:
        """The surface of a daily metric."""
        return Surface(self.cells, daily_from_hourly(self.values, metric, self.source), source=self.source)


Model: TypeAlias = Surface | HourlyModel
ModelData: TypeAlias = Model | pd.DataFrame | str | PathLike[str]


def read_model(
    data: ModelData, grid: Grid, *, pollutant: str | None = None, metric: str | None = None, **reading: Any
) -> Model:
    """A model on a grid, which keeps its hours if it is BenMAP's table of them. `reading` is for tables."""
    if isinstance(data, Surface | HourlyModel):
        return data
    check_kind(
        "A model", data, str | PathLike | pd.DataFrame, "a Surface", "Give one, a data frame or a path."
    )
    key = None if grid.cells.nlevels > 1 else grid.cells.name
    about: dict[str, Any] = {"key": key, "pollutant": pollutant, "metric": metric}
    if not isinstance(data, pd.DataFrame):
        path = Path(data)
        if not is_table(path):
            return Surface.read(path, **about)
        lists = () if path.suffix.lower() == ".parquet" else ("Values", "Value")
        data = read_table(path, text=lists, **reading)
    column = find_column(data, "Values", "Value", required=False)
    if column is None or number_lists(data.head(), column)[1].max() not in _HOURS:
        return Surface.read(data, **about)
    values, lengths = number_lists(data, column)
    if (wrong := lengths != lengths.max()).any():
        raise InputError(
            f"{place(data, int(wrong.argmax()))}: '{column}' lists {lengths[wrong][0]:,} values, and other "
            f"rows {lengths.max():,} hours. Write . for each missing value."
        )
    if (negative := values < 0).any():
        raise InputError(
            f"{place(data, int(negative.argmax() // lengths[0]))}: '{column}' has a negative concentration, "
            f"{values[negative][0]:g}. Write . for each missing value."
        )
    cells = read_keys(data, key)
    check_unique(cells, source(data))
    return HourlyModel(cells, values.reshape(len(data), -1), source(data))
