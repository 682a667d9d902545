"""Matching a table of features to the series."""

import numpy as np
import pandas as pd

from epifit.analyses.pooling.table import SeriesTable, series_keys
from epifit.base.errors import InputError, listed
from epifit.data import columns
from epifit.data.keys import match_keys
from epifit.terms.variables import Variables


def features_by_label(features: pd.DataFrame, series: SeriesTable) -> pd.DataFrame:
    """The features of each series, checked before the fits take their time."""
    if not isinstance(features, pd.DataFrame):
        raise InputError(
            f"features must be a data frame with one row a series, not {type(features).__name__}."
        )
    names, labels, source = series.names, series.labels, columns.source(features)
    if list(features.index.names) == names:
        features = features.reset_index()
    keys = series_keys(features, names)
    if keys.has_duplicates:
        raise InputError(
            f"{columns.place(features, int(np.argmax(keys.duplicated())))} repeats a series. Remove it."
        )
    positions = match_keys(series.keys, keys)
    if absent := [label for label, position in zip(labels, positions, strict=True) if position < 0]:
        raise InputError(f"features: {source} has no row for series {listed(absent)}. Add one for each.")
    table = features.iloc[positions].drop(columns=[columns.find_column(features, name) for name in names])
    if table.columns.empty:
        raise InputError(f"features: {source} has no column besides {listed(names)}. Add the features.")
    # One stray cell must not turn a column of numbers into categories.
    typed = Variables(table)
    for name in table.columns:
        if isinstance(values := typed[str(name)], np.ndarray):
            table[name] = values
        elif table[name].nunique() == len(table):
            raise InputError(
                f"features: '{name}' is different text for every series, so it explains nothing. Drop it."
            )
    return table.set_axis(labels)
