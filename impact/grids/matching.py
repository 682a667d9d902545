"""Matching the cells of two grids, whose keys are (Column, Row) pairs or IDs."""

from typing import Literal

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, listed
from epifit.data.columns import find_column, source
from epifit.data.keys import match_keys
from impact.tables.cells import Key, key_columns, read_cells

COLUMN_ROW = ["Column", "Row"]


def read_keys(frame: pd.DataFrame, key: Key) -> pd.Index:
    """Each row's cell, from one ID column or from a pair that stands for column and row."""
    columns = key_columns(frame, key)
    if len(columns) not in (1, 2):
        raise InputError(f"key names {len(columns)} columns. Give one ID column, or a column and a row.")
    if len(columns) == 2:
        # Under these names the keys are read as whole numbers, though shapefiles often hold them as text.
        frame, columns = frame[columns].set_axis(COLUMN_ROW, axis=1), COLUMN_ROW
    cells, positions = read_cells(frame, columns)
    return cells[positions]


def read_side(
    frame: pd.DataFrame, side: Literal["source", "target"], *aliases: str
) -> tuple[np.ndarray, pd.Index]:
    """One side of a table that links two grids, as `distinct_cells` gives it.

    `aliases` are other names for its ID column. The alias "cell" also admits a plain Column and Row.
    """
    columns, rows = (["Column", "Col"], ["Row"]) if "cell" in aliases else ([], [])
    if column := find_column(frame, f"{side}_col", f"{side}_column", *columns, required=False):
        return distinct_cells(read_keys(frame, [column, find_column(frame, f"{side}_row", *rows)]))
    if single := find_column(frame, side, f"{side}_id", *aliases, required=False):
        return distinct_cells(read_keys(frame, single))
    raise InputError(
        f"{source(frame)} has neither {side}_col and {side}_row nor {side}. It needs a source "
        f"and a target; this table has {listed(frame.columns, most=12)}."
    )


def linking_table(sources: pd.Index, targets: pd.Index) -> pd.DataFrame:
    """Pairs of cells in the columns that `read_side` reads."""
    columns: dict[str, pd.Index] = {}
    for side, keys in (("source", sources), ("target", targets)):
        names = [side] if keys.nlevels == 1 else [f"{side}_col", f"{side}_row"]
        columns |= {name: keys.get_level_values(level) for level, name in enumerate(names)}
    return pd.DataFrame(columns)


def distinct_cells(keys: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """Each key's position among the distinct keys, and those keys in order of first appearance."""
    distinct = keys.unique()
    return distinct.get_indexer(keys), distinct


def find_cells(index: pd.Index, wanted: pd.Index) -> np.ndarray:
    """Where each wanted cell is in an index of distinct cells, or -1. "026" and 26 are the same key."""
    if index.nlevels != wanted.nlevels:
        raise InputError(
            f"Cells keyed by {_key_names(wanted)} cannot be matched with cells keyed by {_key_names(index)}. "
            "Key both in the same way; for a file of shapes or places, key names the column or columns."
        )
    if index.equals(wanted):
        return np.arange(len(index))
    if not (isinstance(index, pd.MultiIndex) and isinstance(wanted, pd.MultiIndex)):
        return np.asarray(match_keys(wanted.get_level_values(0), index.get_level_values(0)))
    codes = [
        np.asarray(match_keys(theirs, ours))[their_codes]
        for ours, theirs, their_codes in zip(index.levels, wanted.levels, wanted.codes, strict=True)
    ]
    # Adding one turns the -1 of an unmatched column or row into a code that no cell has.
    shape = [len(level) + 1 for level in index.levels]
    ours = np.ravel_multi_index([each.astype(np.int64) + 1 for each in index.codes], shape)
    return pd.Index(ours).get_indexer(np.ravel_multi_index([each + 1 for each in codes], shape))


def rows_of(values: np.ndarray, cells: pd.Index, wanted: pd.Index, *, absent: float = np.nan) -> np.ndarray:
    """The rows of values [cells, ...] for the wanted cells, with `absent` for those that have none."""
    found = find_cells(cells, wanted)
    rows = np.full((len(wanted), *values.shape[1:]), absent, dtype=float)
    rows[found >= 0] = values[found[found >= 0]]
    return rows


def cell_labels(index: pd.Index) -> list[str]:
    """Cells as text: the ID, or column and row as in `26_163`."""
    if isinstance(index, pd.MultiIndex):
        return ["_".join(map(str, cell)) for cell in index]
    return [str(cell) for cell in index]


def _key_names(index: pd.Index) -> str:
    return " and ".join(str(name or "an ID") for name in index.names)
