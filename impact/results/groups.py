"""Splitting results by region, age, sex, race and ethnicity."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, check_choice
from impact.tables.choices import Split


def split_by(
    by: Sequence[str], regions: pd.Index, strata: Sequence[pd.DataFrame]
) -> tuple[np.ndarray, pd.DataFrame]:
    """The positions of the regions to report, and the groups within each over several functions' strata."""
    for name in by:
        check_choice("by", name, Split)
    if "region" in by and len(regions) == 1:
        raise InputError("This run has no regions. Give it aggregate, to say which cells make each.")
    positions = np.arange(1, len(regions)) if "region" in by else np.array([0])
    meaning = {"region": (), "age": ("start_age", "end_age")}
    columns = [column for name in dict.fromkeys(by) for column in meaning.get(name, (name,))]
    if not columns:
        return positions, pd.DataFrame(index=[0])
    return positions, pd.concat(strata)[columns].drop_duplicates().sort_values(columns, ignore_index=True)


def row_labels(regions: pd.Index, positions: np.ndarray, groups: pd.DataFrame) -> pd.DataFrame:
    """A row for each group in each of the regions at `positions`. The total needs no region column."""
    labels = groups.iloc[np.tile(np.arange(len(groups)), len(positions))].reset_index(drop=True)
    if positions[0] > 0:
        labels.insert(0, "region", np.repeat(regions[positions], len(groups)))
    return labels


def membership(strata: pd.DataFrame, groups: pd.DataFrame) -> np.ndarray:
    """1 where a stratum is in a group, [strata, groups]."""
    same = strata[list(groups.columns)].to_numpy()[:, None] == groups.to_numpy()[None]
    return same.all(axis=2).astype(float)
