"""What a grid run gives."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epifit.base.draws import summarise
from epifit.base.errors import InputError, described, suggest
from epifit.base.text import number
from impact.functions.base import HealthFunction
from impact.results.groups import membership, row_labels, split_by
from impact.results.ledger import Ledger
from impact.tables.cells import key_names

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from impact.functions.regional import RegionalFunction
    from impact.grids.crosswalk import Crosswalk
    from impact.grids.grid import Grid

TOTAL = "total"
BENMAP_PERCENTILES = {f"percentile_{2.5 + 5 * i}": (2.5 + 5 * i) / 100 for i in range(20)}


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over groups of people, one for each row of `labels`.

    `draws` is cases avoided, [groups, draws]. `exposure` has the population-weighted
    `<pollutant>_baseline` and `<pollutant>_control` of each group.
    """

    labels: pd.DataFrame
    population: np.ndarray
    baseline: np.ndarray
    cases: np.ndarray
    draws: np.ndarray
    exposure: pd.DataFrame
    level: float

    @property
    def summary(self) -> pd.DataFrame:
        """The sums with their intervals, and cases per 100,000. A group with nobody covered has no row."""
        sums = {"baseline": self.baseline, "cases": self.cases, **summarise(self.draws, self.level)}
        sums |= {"population": self.population, "per_100000": 1e5 * share(self.cases, self.population)}
        return pd.concat([self.labels, pd.DataFrame(sums), self.exposure], axis=1)[self.population > 0]


@dataclass(frozen=True, eq=False, repr=False)
class FunctionImpact:
    """One function's results. The arrays are [regions, strata], and the first region is the total.

    `function` states the endpoint and the people (for a regional function it is one of its members).
    `strata` have their ages clipped to the function's. `cells` has the results of each cell.
    `share_outside` is the share of the result due to concentrations outside the fitted range, where
    that is known. `days` is how many days a daily function was applied to.
    """

    name: str
    function: HealthFunction
    regions: pd.Index
    strata: pd.DataFrame
    population: np.ndarray
    baseline: np.ndarray
    cases: np.ndarray
    _ledger: Ledger
    cells: pd.DataFrame
    cells_left_out: int
    people_left_out: float
    share_outside: float | None
    days: int | None
    level: float

    def tally(self, by: str | Sequence[str] | None = None) -> Tally:
        """Sum within each draw by any of region, age, sex, race and ethnicity; by default, over all."""
        regions, groups = split_by(key_names(by), self.regions, [self.strata])
        labels, members = row_labels(self.regions, regions, groups), membership(self.strata, groups)

        def add(values: np.ndarray) -> np.ndarray:
            return (values[regions] @ members).ravel()

        people = add(self.population)
        exposure = pd.DataFrame(
            {name: share(add(sums), people) for name, sums in self._ledger.person_exposure.items()}
        )
        draws = self._ledger.add_up(regions, members).reshape(len(people), -1)
        return Tally(labels, people, add(self.baseline), add(self.cases), draws, exposure, self.level)

    def __repr__(self) -> str:
        total = self.tally().summary.iloc[0]
        cases, lower, upper = (number(total[column]) for column in ("cases", "lower", "upper"))
        return f"FunctionImpact({self.name}: {cases} cases avoided, {lower} to {upper})"


@dataclass(frozen=True, eq=False, repr=False)
class GridImpact(Mapping[str, FunctionImpact]):
    """The results of `on_grid`, by function name. Positive cases are cases avoided.

    `functions` are those that were run. `crosswalk` puts cells in regions.
    """

    _results: Mapping[str, FunctionImpact]
    functions: Sequence[HealthFunction | RegionalFunction]
    crosswalk: Crosswalk | None
    seed: int
    draws: int
    level: float

    def __getitem__(self, name: str) -> FunctionImpact:
        if not isinstance(name, str) or name not in self._results:
            raise _UnknownFunction(
                f"The run has no function {described(name)}. {suggest(name, self._results)}"
            )
        return self._results[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._results)

    def __len__(self) -> int:
        return len(self._results)

    def tally(self, function: str, by: str | Sequence[str] | None = None) -> Tally:
        """One function's sums and draws, by any of region, age, sex, race and ethnicity."""
        return self[function].tally(by)

    def table(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """Every function's cases, interval, rate per 100,000 and exposure, split as for `tally`."""
        return _stack({name: each.tally(by).summary for name, each in self.items()})

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each function and region, the total first."""
        totals = self.table()
        totals.insert(1, "region", TOTAL)
        if region_keys(self) is None:
            return totals
        rows = pd.concat([totals, self.table("region")], ignore_index=True)
        order = rows["function"].map({name: i for i, name in enumerate(self)})
        return rows.iloc[np.argsort(order.to_numpy(), kind="stable")].reset_index(drop=True)

    @property
    def cells(self) -> pd.DataFrame:
        """A row for each function and cell."""
        return _stack({name: each.cells.reset_index() for name, each in self.items()})

    @property
    def coverage(self) -> pd.DataFrame:
        """For each function: what it covered, what was left out, and the share outside its fitted range."""
        return pd.DataFrame(
            {
                "function": name,
                "endpoint": each.function.endpoint,
                "ages": "{}-{}".format(*each.function.ages),
                "days": each.days,
                "cells": len(each.cells),
                "cells_left_out": each.cells_left_out,
                "people_left_out": each.people_left_out,
                "share_outside": each.share_outside,
            }
            for name, each in self.items()
        ).astype({"days": "Int64", "share_outside": "Float64"})

    def plot(self) -> Figure:
        """Each function's cases avoided, with its interval."""
        from impact.plots.cases import cases_figure

        return cases_figure(self)

    def map(
        self,
        function: str | None = None,
        *,
        value: str = "cases",
        by: str = "cell",
        on: Grid | Crosswalk | None = None,
    ) -> Figure:
        """A map by `cell` or `region` of a column of the results, or of `<pollutant>_fall`.

        `on` is the grid of those cells or regions; a lattice of Column and Row needs none.
        """
        from impact.plots.cases import map_figure

        return map_figure(self, function, value, by, on)

    def to_benmap(self, by: str = "cell") -> pd.DataFrame:
        """The results by `cell` or `region` in BenMAP's layout. By cell needs `percentiles=True` in the run."""
        from impact.results.benmap_layout import results_table

        return results_table(self, by)

    def _repr_html_(self) -> str:
        return self.table().to_html(index=False, border=0, float_format=number)

    def __repr__(self) -> str:
        return self.table()[["function", "baseline", "cases", "lower", "upper"]].to_string(index=False)


def ledger_of(impact: FunctionImpact) -> Ledger:
    """The draws and exposures behind a function's results."""
    return impact._ledger


def region_keys(result: GridImpact) -> pd.Index | None:
    """The targets of the crosswalk that hold any of the run's cells, or None if it has no regions."""
    return next(iter(result.values()))._ledger.region_keys


class _UnknownFunction(InputError, KeyError):
    """A KeyError, so that `in` and `get` work, which prints as a sentence."""

    __str__ = InputError.__str__


def share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    """part / whole, and 0 where the whole is nothing."""
    return np.divide(part, whole, out=np.zeros(np.shape(part)), where=whole != 0)


def _stack(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    stacked = pd.concat(frames, names=["function", None])
    return stacked.reset_index(level=0).reset_index(drop=True)
