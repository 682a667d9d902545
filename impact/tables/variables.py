"""The user's own columns by cell, which custom functions can use."""

import re

import numpy as np
import pandas as pd

from epifit.base.errors import InputError
from epifit.data.columns import numbers, sentinels, source, warn_of_sentinels
from impact.tables.cells import (
    Key,
    Table,
    as_cells,
    as_table,
    check_one_row_each,
    check_unique,
    describe_cell,
    key_columns,
    read_cells,
)


def read_variables(data: Table | pd.Series, *, key: Key = None) -> pd.DataFrame:
    """BenMAP's variable table, indexed by cell, with its columns named as in `median_income`.

    A data frame that is already indexed by cell does too.
    """
    if isinstance(data, pd.Series):
        data = data.set_axis(as_cells(data.index)).to_frame()
    frame = data if isinstance(data, pd.DataFrame) else as_table(data)
    if key is None and (frame.index.nlevels > 1 or frame.index.name is not None):
        keys, cells = [], as_cells(frame.index)
        check_unique(cells, source(frame))
    else:
        keys = key_columns(frame, key)
        cells, cell = read_cells(frame, keys)
        check_one_row_each(frame, cell, "cell", "Keep one row for each cell.")
    columns = {}
    for column in frame.columns.drop(keys):
        name = re.sub(r"\W+", "_", str(column).strip().lower())
        if name in columns:
            raise InputError(f"{source(frame)} has two columns called '{name}'. Rename one.")
        # Text may name regions; it is an error only if a function uses it.
        columns[name] = (
            numbers(frame, column) if frame[column].dtype.kind == "f" else frame[column].to_numpy()
        )
    variables = pd.DataFrame(columns, index=cells)
    variables.attrs = {name: value for name, value in frame.attrs.items() if name in ("source", "decimal")}
    return variables


def variable_values(variables: pd.DataFrame, name: str) -> np.ndarray:
    """One variable as numbers. Text, or a code for missing, is reported with its cell."""
    column = variables[[name]]
    if column[name].dtype.kind not in "biuf" or sentinels(numbers(column, name)):
        column = column.set_axis([f"of {describe_cell(column.index, i)}" for i in range(len(column))])
        warn_of_sentinels(column, name)
    return numbers(column, name)
