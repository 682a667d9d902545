"""Several scenarios and years in one table, with their differences taken within each draw."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epifit.base.draws import summarise
from epifit.base.errors import InputError, check_choice
from impact.decisions.estimate import Estimate, as_estimate
from impact.decisions.life.table import LifeTable
from impact.decisions.life.years_gained import YearsOfLife
from impact.results.grid import GridImpact
from impact.tables.arguments import expect

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Case = tuple[str, int | None]
Quantity = str | Estimate | YearsOfLife


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """What `compare` gives: `summary` has a row for each quantity, scenario and year.

    `difference` is from the run named in `against`, and `chance_greater` is the share of draws in which
    that difference is positive.
    """

    summary: pd.DataFrame

    def plot(self, *, names: Sequence[str] | None = None) -> Figure:
        """Each quantity, or those named, by scenario and year, beside its differences."""
        from impact.plots.decisions import comparison_plot

        for name in names or ():
            check_choice("Each of names", name, self.summary["name"].unique())
        return comparison_plot(
            self.summary if names is None else self.summary[self.summary["name"].isin(names)]
        )

    def __repr__(self) -> str:
        return self.summary.to_string(index=False, float_format="{:.4g}".format)


def compare(
    runs: Mapping[str, GridImpact] | Mapping[tuple[str, int], GridImpact] | Mapping[Case, GridImpact],
    of: Quantity | Sequence[Quantity] | None = None,
    *,
    reference: str | None = None,
    life_tables: Mapping[int, LifeTable] | None = None,
) -> Comparison:
    """Compare runs of the same functions, seed and draws, keyed by scenario or by (scenario, year).

    `of` lists functions' names, estimates and years of life; by default, every function. Each run is set
    against the `reference` scenario (by default the first) in the same year, and the reference against
    its own first year. `life_tables` gives the table of each year's people, where they differ.
    A run's year replaces the `year` that a value was made with.
    """
    if not isinstance(runs, Mapping) or not all(
        isinstance(key, str) or (isinstance(key, tuple) and len(key) == 2) for key in runs
    ):
        raise InputError(
            'Give the runs by name, as {"cap": run}, or by name and year, as {("cap", 2030): run}.'
        )
    cases: dict[Case, GridImpact] = {
        (key, None) if isinstance(key, str) else key: run for key, run in runs.items()
    }
    for run in cases.values():
        expect("Each of runs", run, GridImpact)
    for table in (life_tables or {}).values():
        expect("Each of life_tables", table, LifeTable)
    if len(cases) < 2:
        raise InputError("A comparison needs two or more runs.")
    first = next(iter(cases.values()))
    scenarios = list(dict.fromkeys(scenario for scenario, _ in cases))
    reference = scenarios[0] if reference is None else reference
    check_choice("reference", reference, scenarios)
    earliest = min((case for case in cases if case[0] == reference), key=lambda case: case[1] or 0)

    rows = []
    for given in (
        list(first) if of is None else [of] if isinstance(of, str) or not isinstance(of, Iterable) else of
    ):
        quantity = given if isinstance(given, Estimate | YearsOfLife) else as_estimate(first, given)
        unit = quantity.unit if isinstance(quantity, Estimate) else quantity._unit
        totals = {case: _total(quantity, run, case[1], life_tables or {}) for case, run in cases.items()}
        for (scenario, year), total in totals.items():
            against = (reference, year) if scenario != reference and (reference, year) in cases else earliest
            difference = total - totals[against]
            ends, gaps = (summarise(each[1:], first.level) for each in (total, difference))
            rows.append(
                {
                    "name": quantity.name,
                    "unit": unit,
                    "scenario": scenario,
                    "year": year,
                    "estimate": total[0],
                }
                | {end: float(ends[end]) for end in ("lower", "upper")}
                | {"against": case_label(against), "difference": difference[0]}
                | {f"difference_{end}": float(gaps[end]) for end in ("lower", "upper")}
                | {"chance_greater": np.mean(difference[1:] > 0)}
            )
    if not rows:
        raise InputError("of is empty. Name what to compare, or leave it out to compare every function.")
    return Comparison(pd.DataFrame(rows).astype({"year": "Int64"}))


def case_label(case: Case) -> str:
    """A scenario with its year, if it has one."""
    return case[0] if pd.isna(case[1]) else f"{case[0]}, {case[1]}"


def _total(
    quantity: Estimate | YearsOfLife, run: GridImpact, year: int | None, tables: Mapping[int, LifeTable]
) -> np.ndarray:
    """The point estimate, and then draws."""
    if isinstance(quantity, YearsOfLife):
        return quantity._on(run, tables.get(year or 0))._gained.sum(axis=1)
    moved = quantity._on(run, year=year)
    return np.append(moved.estimate, moved.draws)
