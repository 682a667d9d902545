"""An uncertain total built from the functions of a run: pooled cases, money or years of health."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epifit.base.draws import summarise
from epifit.base.errors import InputError, check_kind, listed
from impact.decisions.terms import Term
from impact.results.grid import TOTAL, GridImpact, region_keys
from impact.results.groups import row_labels, split_by
from impact.tables.arguments import expect

if TYPE_CHECKING:
    from matplotlib.figure import Figure

CASES = "cases"
_NUMBERS_AT_ONCE = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """What `pool`, `value` and `health_years` give, and take in turn.

    `description` says in words how it was made. `members` has a row for each thing that was pooled,
    with its weight, and is empty if nothing was.
    """

    name: str
    unit: str
    description: str
    _result: GridImpact
    _terms: tuple[Term, ...]
    _year: int | None = None
    members: pd.DataFrame = field(default_factory=pd.DataFrame)

    @property
    def functions(self) -> tuple[str, ...]:
        """The names of the health functions that it rests on."""
        return tuple(dict.fromkeys(term.function for term in self._terms))

    @property
    def estimate(self) -> float:
        """The point estimate for the whole domain."""
        return float(self._total()[0][0, 0])

    @property
    def draws(self) -> np.ndarray:
        """Draws for the whole domain."""
        return self._total()[1][0, 0]

    @property
    def summary(self) -> pd.DataFrame:
        """The total, then each region, with intervals."""
        total = self.table()
        total.insert(2, "region", TOTAL)
        if region_keys(self._result) is None:
            return total
        return pd.concat([total, self.table("region")], ignore_index=True)

    def table(self, by: str | Sequence[str] | None = None) -> pd.DataFrame:
        """The estimate and its interval by any of region, age, sex, race and ethnicity."""
        by = [] if by is None else [by] if isinstance(by, str) else list(by)
        regions, groups = self._split(by)
        step = max(1, _NUMBERS_AT_ONCE // (len(groups) * self._size))
        parts = []
        for first in range(0, len(regions), step):
            point, draws = self._sums(regions[first : first + step], groups)
            intervals = summarise(draws.reshape(point.size, -1), self._result.level)
            parts.append(pd.DataFrame({"estimate": point.ravel(), **intervals}))
        table = pd.concat([self._labels(regions, groups), pd.concat(parts, ignore_index=True)], axis=1)
        table.insert(0, "unit", self.unit)
        table.insert(0, "name", self.name)
        return table

    def _on(self, result: GridImpact, *, year: int | None = None) -> Estimate:
        """The same quantity in another run of the same functions, seed and draws.

        The weights stay, and each draw stands for the same coefficients and unit values, so the two
        can be subtracted draw by draw. `year` moves income growth and discounting.
        """
        if (result.seed, result.draws) != (self._result.seed, self._result.draws):
            raise InputError(
                f"'{self.name}' comes from a run with seed {self._result.seed} and {self._result.draws} draws, "
                f"and the other has seed {result.seed} and {result.draws}. Use the same in both."
            )
        if result is self._result and year in (None, self._year):
            return self
        for function in self.functions:
            result[function]
        return replace(
            self, _result=result, _year=self._year if year is None else year, members=pd.DataFrame()
        )

    def plot(self) -> Figure:
        """The estimate beside its members if it was pooled, and otherwise its distribution."""
        from impact.plots import decisions as plots

        return plots.members_plot(self) if len(self.members) else plots.distribution_plot(self)

    def __repr__(self) -> str:
        total = self.table().iloc[0]
        numbers = [figure(total[column]) for column in ("estimate", "lower", "upper")]
        return "{}: {} ({} to {}) {}\n{}".format(self.name, *numbers, self.unit, self.description)

    @property
    def _size(self) -> int:
        return len(self._terms[0].picks)

    def _split(self, by: Sequence[str]) -> tuple[np.ndarray, pd.DataFrame]:
        """The positions of the regions, and the groups within each."""
        impacts = [self._result[name] for name in self.functions]
        return split_by(by, impacts[0].regions, [impact.strata for impact in impacts])

    def _labels(self, regions: np.ndarray, groups: pd.DataFrame) -> pd.DataFrame:
        return row_labels(self._result[self.functions[0]].regions, regions, groups)

    def _sums(self, regions: np.ndarray, groups: pd.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Point estimates [regions, groups] and draws [regions, groups, draws]."""
        point = np.zeros((len(regions), len(groups)))
        draws = np.zeros((*point.shape, self._size))
        for term in self._terms:
            term.add_to(point, draws, self._result, regions, groups, self._year)
        return point, draws

    def _total(self) -> tuple[np.ndarray, np.ndarray]:
        return self._sums(*self._split([]))


def as_estimate(result: GridImpact, of: str | Estimate) -> Estimate:
    """A function's cases by name, or an estimate carried over to this run."""
    expect("result", result, GridImpact)
    if isinstance(of, Estimate):
        return of._on(result)
    check_kind(
        "What to count",
        of,
        str,
        "a function's name or an estimate",
        f"Give a pool, or one of: {listed(result)}.",
    )
    term = Term(result[of].name, 1.0, np.arange(result.draws), np.ones(result.draws))
    return Estimate(of, CASES, "Cases avoided.", result, (term,))


def as_cases(result: GridImpact, of: str | Estimate) -> Estimate:
    """As `as_estimate`, where only cases will do."""
    cases = as_estimate(result, of)
    if cases.unit != CASES:
        raise InputError(f"'{cases.name}' is in {cases.unit}. Give a function, or a pool of cases.")
    return cases


def figure(number: float) -> str:
    """A number for a sentence, to three significant figures."""
    rounded = float(f"{number:.3g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(rounded) >= size:
            return f"{rounded / size:g} {word}"
    return f"{rounded:,g}"
