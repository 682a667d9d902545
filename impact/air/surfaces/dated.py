"""A surface from rows by cell and date, which may come a batch at a time."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, listed
from epifit.data.calendar import year as year_of
from epifit.data.columns import dates, numbers, refuse_rows
from impact.air.surfaces.request import Fields
from impact.air.surfaces.times import timing_of
from impact.tables.cells import check_one_row_each, describe_cell, read_cells

_ONE_A_DAY = "Keep one value a day."


class SurfaceColumns(NamedTuple):
    """A table's columns of keys, of the date (one, three or none) and of the concentrations."""

    keys: list[str]
    when: list[str]
    value: str


class _Batch(NamedTuple):
    """Rows as their `values` and their `slots` in an array of [cells, days]."""

    cells: pd.Index
    days: np.ndarray
    slots: np.ndarray
    values: np.ndarray


def dated_surface(
    frames: Iterable[pd.DataFrame], columns: SurfaceColumns, year: int | None, name: str
) -> Fields:
    """The surface of all the frames' rows, or of those in `year`."""
    batches, years = [], set[int]()
    for frame in frames:
        days = dates(frame, columns.when)
        refuse_rows(frame, np.isnat(days), "the date is empty. Every row needs one.")
        if year is not None:
            own = year_of(days)
            years.update(pd.unique(own).tolist())
            frame, days = frame[own == year], days[own == year]
        if year is None or len(frame):
            batches.append(_compact(frame, columns.keys, columns.value, days))
    if not batches:
        raise InputError(f"{name} holds the years {listed(sorted(years), most=20)}. Set year to one of them.")
    cells = batches[0].cells.append([batch.cells for batch in batches[1:]]).unique()
    held = np.unique(np.concatenate([batch.days for batch in batches]))
    values = np.full((len(cells), len(held)), np.nan)
    filled = np.zeros(values.shape, dtype=bool)
    while batches:
        batch = batches.pop()
        cell, day = np.divmod(batch.slots, np.int64(len(batch.days)))
        cell, day = cells.get_indexer(batch.cells)[cell], np.searchsorted(held, batch.days)[day]
        if filled[cell, day].any():
            row = filled[cell, day].argmax()
            raise InputError(
                f"{name}: {describe_cell(cells, cell[row])} has a duplicate row for {held[day[row]]}. {_ONE_A_DAY}"
            )
        values[cell, day], filled[cell, day] = batch.values, True
    return {"cells": cells, "values": values} | timing_of(held, name)


def _compact(frame: pd.DataFrame, keys: list[str], column: str, days: np.ndarray) -> _Batch:
    cells, cell = read_cells(frame, keys)
    day, held = pd.factorize(days.view(np.int64), sort=True)
    slots = cell * len(held) + day
    check_one_row_each(frame, slots, "cell and date", _ONE_A_DAY)
    smallest = np.int32 if len(cells) * len(held) < 2**31 else np.int64
    return _Batch(cells, held.astype("datetime64[D]"), slots.astype(smallest), numbers(frame, column).copy())
