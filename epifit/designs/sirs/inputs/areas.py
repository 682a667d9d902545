"""The areas of a study, and where each row of its table falls among their groups and days."""

import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, listed, warn
from epifit.data import columns
from epifit.data.keys import match_keys
from epifit.designs.shared.rows import Selection
from epifit.designs.sirs.equations.parameters import GROUPS
from epifit.terms.variables import Variables, as_list, cross

_SPELLINGS = {"child": 0, "children": 0, "adult": 1, "adults": 1}
NOT_IN_STUDY, EVERY_AREA = -1, -2
DAY = np.timedelta64(1, "D")


def group_codes(frame: pd.DataFrame, age_group: str) -> np.ndarray:
    """0 for each row of children and 1 for adults."""
    column = columns.find_column(frame, age_group)
    codes, labels = pd.factorize(frame[column])
    groups = np.array([*(_SPELLINGS.get(str(label).strip().lower(), -1) for label in labels), -1])[codes]
    faulty = np.flatnonzero(groups < 0)
    if len(faulty):
        found = "blank" if codes[faulty[0]] < 0 else f"'{labels[codes[faulty[0]]]}'"
        raise InputError(
            f"{columns.place(frame, faulty[0])}: the age group in '{column}' is {found}. "
            "Each row must be 'child' or 'adult': recode the column, and remove rows of other ages."
        )
    return groups


def study_variables(
    data: pd.DataFrame, age_group: str, series: str | Sequence[str] | None, **options: Any
) -> Variables:
    """A copy of the table in which each area and age group is a series, so that lags stay within them."""
    if isinstance(data, pd.DataFrame) and not data.columns.has_duplicates:  # Variables names these faults
        age_group = columns.find_column(data, age_group)
        labels = np.array(GROUPS, dtype=object)[group_codes(data, age_group)]
        data = data.copy()
        data[age_group] = labels
    areas = [name for name in as_list(series) if columns.loose(name) != columns.loose(age_group)]
    return Variables(data, series=[*areas, age_group], **options)


@dataclass(frozen=True, eq=False)
class Areas:
    """Day 0 is each area's own first date. Rows of areas that the filters leave out have `area` -1."""

    variables: Variables
    names: list[str]
    keys: pd.DataFrame
    first: np.ndarray
    lengths: np.ndarray
    area: np.ndarray
    group: np.ndarray
    day: np.ndarray

    @classmethod
    def of(cls, selection: Selection) -> "Areas":
        """The areas with a selected row. All their dated rows count, since an epidemic has a memory."""
        variables = selection.variables
        *key_columns, age_group = variables.series_columns
        labels = [variables.labels(name) for name in key_columns]
        codes = cross([each.codes for each in labels]) if labels else np.zeros(len(variables.data), dtype=int)
        selected = selection.rows
        chosen, examples = np.unique(codes[selected], return_index=True)
        examples = selected[examples]
        inside = np.isin(codes, chosen) & ~np.isnat(variables.dates)
        area = np.where(inside, np.searchsorted(chosen, codes), NOT_IN_STUDY)
        spans = pd.Series(variables.dates[inside].astype(np.int64)).groupby(area[inside]).agg(["min", "max"])
        first = spans["min"].to_numpy().astype("datetime64[D]")
        areas = cls(
            variables=variables,
            names=["/".join(each.label(each.codes[row]) for each in labels) or "all" for row in examples],
            keys=variables.data[key_columns].iloc[examples],
            first=first,
            lengths=(spans["max"] - spans["min"] + 1).to_numpy(),
            area=area,
            group=group_codes(variables.data, age_group),
            day=np.where(inside, (variables.dates - first[area]).astype(np.int64), 0),
        )
        areas._refuse_stray_dates()
        areas.require_groups(selected)
        return areas

    @property
    def age_group(self) -> str:
        return self.variables.series_columns[-1]

    @property
    def rows(self) -> np.ndarray:
        """The positions of the rows that belong to an area."""
        return np.flatnonzero(self.area >= 0)

    @property
    def dates(self) -> np.ndarray:
        """[area, day]. The dates of an area with a shorter record run on past its end."""
        return self.first[:, None] + np.arange(self.lengths.max()) * DAY

    @property
    def covered(self) -> np.ndarray:
        """[area, day]: whether the day is within the area's record."""
        return np.arange(self.lengths.max()) < self.lengths[:, None]

    def describe(self, *areas: int | np.integer) -> str:
        """Some areas for a message."""
        return listed(f"area {self.names[area]}" for area in areas) if len(self.keys.columns) else "the study"

    def require_groups(self, rows: np.ndarray) -> None:
        """Refuse an area that has rows of one age group only."""
        present = np.zeros((len(self.names), len(GROUPS)), dtype=bool)
        present[self.area[rows], self.group[rows]] = True
        for group, name in enumerate(GROUPS):
            lacking = np.flatnonzero(~present[:, group])
            if len(lacking):
                raise InputError(
                    f"{columns.source(self.variables.data)}: the age group '{name}' is missing from "
                    f"{self.describe(*lacking)}. Colds pass between children and adults, so each area "
                    "needs rows of both: add them, or leave the area out with where."
                )

    def locate(self, table: pd.DataFrame) -> np.ndarray:
        """The area of each row of another table, by the same key columns. Blank keys mean every area."""
        found = [columns.find_column(table, name, required=False) for name in self.keys.columns]
        if not any(found):
            return np.full(len(table), EVERY_AREA)
        keys = table[[columns.find_column(table, name) for name in self.keys.columns]]
        positions = match_keys(_as_index(keys), _as_index(self.keys))
        folded = _as_index(self.keys.map(_folded))
        if folded.is_unique:
            positions = np.where(positions < 0, match_keys(_as_index(keys.map(_folded)), folded), positions)
        located = np.where(keys.isna().all(axis=1), EVERY_AREA, positions)
        strangers = np.flatnonzero(located == NOT_IN_STUDY)
        if len(strangers):
            names = dict.fromkeys("/".join(map(str, key)) for key in keys.to_numpy(object)[strangers])
            warn(
                f"{columns.place(table, strangers[0])}: {len(strangers):,} of the rows are for areas that are not "
                f"in the study ({listed(names)}), and are not used. Check their spelling.",
                DataWarning,
            )
        return located

    def _refuse_stray_dates(self) -> None:
        """A mistyped year would otherwise stretch every array over centuries."""
        order = self.rows[np.lexsort((self.day[self.rows], self.area[self.rows]))]
        leaps = np.flatnonzero(np.diff(self.day[order]) > 3660)
        if len(leaps):
            before, after = order[leaps[0]], order[leaps[0] + 1]
            data, dates = self.variables.data, self.variables.dates
            raise InputError(
                f"The calendar of {self.describe(self.area[after])} has a gap of over ten years, from "
                f"{dates[before]} ({columns.place(data, before)}) to {dates[after]} "
                f"({columns.place(data, after)}). Check those dates."
            )


def _as_index(keys: pd.DataFrame) -> pd.Index:
    return pd.Index(keys.iloc[:, 0]) if keys.shape[1] == 1 else pd.MultiIndex.from_frame(keys)


def _folded(key: object) -> object:
    """A name without the case and final stop that tables from different sources disagree on."""
    return unicodedata.normalize("NFKC", key).casefold().strip().rstrip(".") if isinstance(key, str) else key
