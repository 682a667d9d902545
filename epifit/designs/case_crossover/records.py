"""Case records: finding each one's day in the exposure table, and filtering them."""

import ast
import warnings
from collections import Counter

import numpy as np
import pandas as pd

from epifit.data import columns
from epifit.data.keys import match_keys
from epifit.designs.case_crossover.plan import Plan
from epifit.designs.rows import Selection
from epifit.errors import DataWarning, InputError, suggest
from epifit.terms.evaluate import matching_rows
from epifit.terms.rewriting import names_in, quoted
from epifit.terms.syntax import Source
from epifit.terms.variables import Variables

UNKNOWN_PLACE = "at a place with no exposure data"
UNKNOWN_DAY = "on a date with no exposure data"
CALENDAR = {"date", "time", "year", "month", "weekday", "doy", "day_of_season", "season_year", "pi"}


def refuse_unknown_names(plan: Plan, days: pd.DataFrame, cases: pd.DataFrame | None) -> None:
    """Refuse a name that neither table nor the calendar has, suggesting from all three."""
    tables = [days] if cases is None else [days, cases]
    for name in plan.mentioned:
        if name not in CALENDAR and not any(
            columns.find_column(each, name, required=False) for each in tables
        ):
            known = [*(column for each in tables for column in each.columns), *sorted(CALENDAR)]
            places = " or ".join(map(columns.source, tables))
            raise InputError(
                f"There is no column '{name}' in {places}. {suggest(name, dict.fromkeys(known))}"
            )


class Records:
    """A table of cases, each with its row of the exposure table, or -1 if it is left out."""

    def __init__(self, cases: pd.DataFrame, days: Variables, plan: Plan) -> None:
        if not isinstance(cases, pd.DataFrame):
            raise InputError(f"cases must be a data frame or a Parquet folder, not {type(cases).__name__}.")
        if "source" not in cases.attrs:
            cases = cases.copy(deep=False)
            cases.attrs = {**cases.attrs, "source": "the table of cases"}
        refuse_unknown_names(plan, days.data, cases)
        self._days = days
        self.variables = Variables(cases, date=plan.date, series=plan.series, unique=False)
        self.weights = np.ones(len(cases))
        selection = Selection(self.variables)
        if plan.outcome is not None:
            counts = selection.counts(plan.outcome, whole=plan.family != "quasipoisson")
            self.weights = np.where(counts > 0, counts, 0)
            if (blank := np.isnan(counts)).any():
                warnings.warn(
                    f"{columns.place(cases, int(blank.argmax()))}: '{plan.outcome}' is blank, so the row counts as "
                    f"no case ({blank.sum():,} in all). If such counts are unknown, leave their days out with where.",
                    DataWarning,
                    stacklevel=2,
                )
        self.dropped: Counter = Counter()
        self.rows = np.zeros(len(cases), dtype=np.int64)
        self.where = self._filter(plan.where)
        """The part of `where` that is about days."""
        self._drop(~selection.kept, "with no date or place")
        series, self.unknown_places = self._series()
        self._drop(series < 0, UNKNOWN_PLACE)
        found = days.index.find(self.variables.dates, series)
        self._drop(found < 0, UNKNOWN_DAY)
        self.rows = np.where(self.rows < 0, -1, found)

    def _drop(self, unwanted: np.ndarray, reason: str) -> None:
        self.dropped += Counter({reason: float(self.weights[unwanted & (self.rows >= 0)].sum())})
        self.rows[unwanted] = -1

    def owns(self, name: str) -> bool:
        """Whether a name is a column of the cases that neither the exposure table nor the calendar has."""
        return name not in CALENDAR and not self._days.is_column(name) and self.variables.is_column(name)

    def counts(self, chosen: np.ndarray | None = None) -> np.ndarray:
        """The cases, or those of a mask, on each row of the exposure table."""
        wanted = self.rows >= 0 if chosen is None else chosen & (self.rows >= 0)
        return np.bincount(self.rows[wanted], self.weights[wanted], len(self._days.data)).astype(
            float, copy=False
        )

    def _series(self) -> tuple[np.ndarray, list[str]]:
        """Each case's series code in the exposure table or -1, and the names of the places that are not there."""
        own, days = self.variables, self._days
        if not days.series_columns:
            return own.series, []
        own_rows, day_rows = _row_of_each(own.series), _row_of_each(days.series)
        codes = match_keys(series_keys(own, own_rows), series_keys(days, day_rows))
        series = np.append(codes, -1)[own.series]
        unknown = own_rows[np.unique(own.series[(series < 0) & (self.rows >= 0)])]
        return series, [own.series_label(row) for row in unknown]

    def _filter(self, where: str | None) -> str | None:
        """Apply the conditions of `where` that are about people. Those about days must reach referents too."""
        if not where:
            return None
        source = Source(where, "where")
        conditions, about_days = _conditions(source.tree(source.text)), []
        for condition in conditions:
            names = names_in(source, condition)
            personal = [name for name in names if self.owns(name)]
            text = quoted(source, condition)
            if not personal:
                about_days.append(f"({text})")
            elif daily := [name for name in names if name not in personal and not self._is_key(name)]:
                raise InputError(
                    f"where: \"{source.show(condition)}\" mixes '{personal[0]}', of the cases, with '{daily[0]}', "
                    "of the days. Write separate conditions joined by 'and'."
                )
            elif len(self.rows):
                self._drop(~matching_rows(text, self.variables), "outside where")
        return " and ".join(about_days) if len(about_days) < len(conditions) else where

    def _is_key(self, name: str) -> bool:
        return columns.find_column(self.variables.data, name, required=False) in self.variables.series_columns


def _conditions(tree: ast.expr) -> list[ast.expr]:
    if isinstance(tree, ast.BoolOp) and isinstance(tree.op, ast.And):
        return [condition for part in tree.values for condition in _conditions(part)]
    return [tree]


def _row_of_each(codes: np.ndarray) -> np.ndarray:
    rows = np.empty(int(codes.max(initial=-1)) + 2, dtype=np.int64)
    rows[codes] = np.arange(len(codes))
    return rows[:-1]


def series_keys(variables: Variables, rows: np.ndarray) -> pd.Index:
    """The values of the series columns on some rows."""
    parts = [variables.labels(name) for name in variables.series_columns]
    values = [part.levels[part.codes[rows]] for part in parts]
    return pd.Index(values[0]) if len(values) == 1 else pd.MultiIndex.from_arrays(values)
