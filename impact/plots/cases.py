"""Figures of a grid run."""

from collections import defaultdict

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.base.errors import InputError, check_choice
from epifit.base.text import number
from epifit.plots.style import ACCENT, INK, MUTED, new_figure, plain
from impact.grids.crosswalk import Crosswalk
from impact.grids.grid import Grid
from impact.plots.maps import draw_map
from impact.results.grid import GridImpact, ledger_of, region_keys

_LABELS = {"cases": "Cases avoided", "per_100000": "Cases avoided per 100,000", "baseline": "Baseline cases"}


def cases_figure(impact: GridImpact) -> Figure:
    """Each function's total with its interval. Endpoints differ a thousandfold, so each has its own axis."""
    totals = impact.table().set_index("function")
    endpoints: dict[str, list[str]] = defaultdict(list)
    for name, each in impact.items():
        endpoints[each.function.endpoint or ""].append(name)
    heights = [0.15 + 0.3 * len(names) for names in endpoints.values()]
    figure, all_axes = new_figure(
        len(heights), height=min(0.3 + sum(heights) + 0.55 * len(heights), 80), height_ratios=heights
    )
    for axes, (endpoint, names) in zip(all_axes, endpoints.items(), strict=True):
        rows, positions = totals.loc[names], np.arange(len(names))
        axes.hlines(positions, rows["lower"], rows["upper"], color=ACCENT, linewidth=1.6)
        axes.plot(rows["cases"], positions, "o", color=ACCENT, markersize=5.5)
        axes.axvline(0, color=MUTED, linewidth=0.9, linestyle="--")
        axes.set_yticks(positions, [plain(name if len(name) <= 44 else f"{name[:43]}…") for name in names])
        axes.set_ylim(len(names) - 0.4, -0.6)
        axes.set_title(plain(endpoint), loc="left", fontsize=9.5, color=INK)
        axes.locator_params(axis="x", nbins=5)
        axes.xaxis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        beside = axes.secondary_yaxis("right")
        texts = [
            f"{number(row.cases)} ({number(row.lower)} to {number(row.upper)})" for row in rows.itertuples()
        ]
        beside.set_yticks(positions, texts, fontsize=9, color=INK)
        for each_axes, side in ((axes, "left"), (beside, "right")):
            each_axes.tick_params(axis="y", length=0)
            each_axes.spines[side].set_visible(False)
    all_axes[-1].set_xlabel(f"Cases avoided ({100 * impact.level:g}% interval)")
    return figure


def map_figure(
    impact: GridImpact, function: str | None, value: str, by: str, on: Grid | Crosswalk | None
) -> Figure:
    """One column of a function's results, by cell or by region."""
    check_choice("by", by, ("cell", "region"))
    if function is None and len(impact) > 1:
        raise InputError(f"Say which function to map: {', '.join(impact)}.")
    result = impact[next(iter(impact)) if function is None else function]
    table: pd.DataFrame = result.cells
    if by == "region":
        table = result.tally("region").summary.drop(columns="region")
        assert region_keys(impact) is not None
        table = table.set_axis(region_keys(impact)[table.index])
    pollutants = [
        name.removesuffix("_baseline")
        for name in ledger_of(result).person_exposure
        if name.endswith("_baseline")
    ]
    falls = {f"{name}_fall": table[f"{name}_baseline"] - table[f"{name}_control"] for name in pollutants}
    check_choice("value", value, [*table.columns, *falls])
    if value in falls:
        # Rounded, or a uniform fall would be drawn as the noise in its last digits.
        return draw_map(
            falls[value].round(10),
            on=on,
            label="Baseline less control",
            title=f"Fall in {value.removesuffix('_fall')}",
        )
    return draw_map(table[value], on=on, label=_LABELS.get(value, value), title=result.name)
