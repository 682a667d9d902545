"""Figures of pools, values, years of life, groups and comparisons."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.plots.style import ACCENT, CONTRAST, INK, MUTED, new_figure, plain
from impact.decisions.comparison import case_label
from impact.decisions.equity import Equity
from impact.decisions.estimate import Estimate
from impact.decisions.life.years_gained import YearsOfLife
from impact.people.population import Population
from impact.people.strata import year_shares

_MOST_GROUPS = 30


def members_plot(estimate: Estimate) -> Figure:
    """Each member with its weight, above the pooled result."""
    members = estimate.members
    rows = pd.concat([members, estimate.table()], ignore_index=True)
    whole = (members["weight"].abs() == 1).all()
    names = [
        f"{'+' if row.weight > 0 else '−'} {_short(row.name)}"
        if whole
        else f"{_short(row.name)} ({row.weight:.0%})"
        for row in members.itertuples()
    ]
    figure, (axes,) = new_figure(height=0.9 + 0.32 * len(rows))
    _intervals(axes, rows, "estimate", "", [INK] * len(members) + [ACCENT])
    _name_rows(axes, [*names, _short(estimate.name)])
    axes.set_xlabel(_unit(estimate.unit))
    return figure


def distribution_plot(estimate: Estimate) -> Figure:
    """A histogram of the draws, with the estimate and its interval."""
    draws, total = estimate.draws, estimate.table().iloc[0]
    figure, (axes,) = new_figure(height=2.4)
    axes.hist(draws, bins=60, range=tuple(np.quantile(draws, [0.001, 0.999])), color=ACCENT, alpha=0.55)
    axes.axvline(total["estimate"], color=INK, label="Estimate")
    axes.axvline(
        total["lower"], color=INK, linestyle=":", label=f"{100 * estimate._result.level:g}% interval"
    )
    axes.axvline(total["upper"], color=INK, linestyle=":")
    axes.set(yticks=[], xlabel=f"{_short(estimate.name)} ({plain(estimate.unit)})")
    axes.spines["left"].set_visible(False)
    axes.xaxis.set_major_formatter(_tick)
    axes.legend(frameon=False, fontsize=9)
    return figure


def years_of_life_plot(gain: YearsOfLife) -> Figure:
    """Yearly and cumulative gains, with their intervals."""
    table = gain.table("year")
    figure, both = new_figure(1, 2, height=2.9)
    for axes, prefix, title in zip(both, ("", "cumulative_"), ("in each year", "so far"), strict=True):
        axes.fill_between(
            table["year"], table[f"{prefix}lower"], table[f"{prefix}upper"], color=ACCENT, alpha=0.2, lw=0
        )
        axes.plot(
            table["year"], table[f"{prefix}estimate"], color=ACCENT, marker="o" if len(table) < 5 else ""
        )
        if len(table) < 5:
            axes.vlines(table["year"], table[f"{prefix}lower"], table[f"{prefix}upper"], color=ACCENT)
            axes.set_xticks(table["year"])
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.set_title(f"Years of life gained {title}", loc="left", fontsize=10)
        axes.set_xlabel("Years after the change")
        axes.yaxis.set_major_formatter(_tick)
    return figure


def equity_plot(equity: Equity) -> Figure:
    """Each pollutant's exposure, cases avoided and their gap, for the largest groups."""
    measures = {
        str(measure): rows.nlargest(_MOST_GROUPS, "population").sort_index()
        for measure, rows in equity.summary.groupby("measure", sort=False)
    }
    pollutants = [name.removesuffix(" fall") for name in measures if name.endswith(" fall")][:2]
    avoided = measures["cases avoided"]
    figure, all_axes = new_figure(
        1, len(pollutants) + 2, width=8.5, height=1.4 + 0.32 * len(avoided), sharey=True
    )
    rows = np.arange(len(avoided))
    for axes, pollutant in zip(all_axes, pollutants, strict=False):
        before, after = (measures[f"{pollutant} {side}"]["estimate"] for side in ("before", "after"))
        axes.hlines(rows, before, after, color=MUTED)
        axes.plot(before, rows, "o", color=CONTRAST, label="Before")
        axes.plot(after, rows, "o", color=ACCENT, label="After")
        axes.set_xlabel(f"Exposure to {plain(pollutant)}")
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)
    _intervals(all_axes[-2], avoided, "estimate", "", ACCENT)
    _intervals(all_axes[-1], avoided, "gap", "gap_", INK)
    all_axes[-2].set_xlabel("Cases avoided per 100,000")
    all_axes[-1].set_xlabel(f"Gap from {_short(equity.reference)}")
    _name_rows(all_axes[0], map(_short, avoided["group"]))
    return figure


def comparison_plot(summary: pd.DataFrame) -> Figure:
    """A row of panels for each quantity: its totals, and its differences."""
    quantities = list(summary.groupby("name", sort=False))
    height = min(0.85 * len(quantities) + 0.25 * len(summary), 80)
    figure, all_axes = new_figure(len(quantities), 2, width=8.5, height=height, sharey="row")
    for left, right, (name, rows) in zip(all_axes[::2], all_axes[1::2], quantities, strict=True):
        _intervals(left, rows, "estimate", "", ACCENT)
        _intervals(right, rows, "difference", "difference_", INK)
        _name_rows(
            left, (_short(case_label(case)) for case in zip(rows["scenario"], rows["year"], strict=True))
        )
        left.set_title(f"{_short(name)} ({plain(rows['unit'].iloc[0])})", loc="left", fontsize=10)
        right.set_title("Difference, within each draw", loc="left", fontsize=10)
    return figure


def population_plot(populations: Mapping[str, Population]) -> Figure:
    """People for each year of age, a line for each population."""
    figure, (axes,) = new_figure(height=2.8)
    for label, population in populations.items():
        ages = np.arange(population.strata["end_age"].max() + 1)
        people = population.counts.sum(axis=0) @ year_shares(population.strata, np.column_stack([ages, ages]))
        axes.stairs(people, baseline=None, label=plain(label), linewidth=1.5)
    axes.set(xlabel="Age", ylabel="People a year of age", ylim=(0, None))
    axes.yaxis.set_major_formatter(_tick)
    axes.legend(frameon=False, fontsize=9)
    return figure


def _intervals(axes: Any, table: pd.DataFrame, centre: str, prefix: str, colours: str | list[str]) -> None:
    rows = np.arange(len(table))
    axes.axvline(0, color=MUTED, linewidth=0.8, linestyle="--")
    axes.hlines(rows, table[f"{prefix}lower"], table[f"{prefix}upper"], color=colours, linewidth=1.5)
    axes.scatter(table[centre], rows, color=colours, s=28, zorder=3)
    axes.locator_params(axis="x", nbins=5)
    axes.xaxis.set_major_formatter(_tick)


def _name_rows(axes: Any, names: Iterable[str]) -> None:
    names = list(names)
    axes.set_yticks(range(len(names)), names)
    axes.set_ylim(len(names) - 0.4, -0.6)


def _tick(value: float, _: object) -> str:
    for size, suffix in ((1e12, " tn"), (1e9, " bn"), (1e6, " m")):
        if abs(value) >= size:
            return f"{value / size:g}{suffix}"
    return f"{value:,g}"


def _unit(unit: str) -> str:
    return "Cases avoided" if unit == "cases" else plain(unit[0].upper() + unit[1:])


def _short(name: object) -> str:
    text = str(name)
    return plain(text if len(text) <= 44 else f"{text[:43]}…")
