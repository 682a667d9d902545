"""Power against the number of events and against the size of the effect."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, PercentFormatter

from epifit.base.errors import InputError
from epifit.base.text import number
from epifit.plots.style import MUTED, PALETTE, new_figure, plain
from epifit.terms.exposure import JOINT

if TYPE_CHECKING:
    from epifit.analyses.power.result import Power


def power_figure(results: Sequence["Power"], effect: str) -> Figure:
    """One colour a design: solid for the best formula, dashed for the approximate one, points for simulations.

    All are drawn at the events and the RR of the first, so that they can be compared.
    """
    rows = [result._row(effect) for result in results]
    events, rr = rows[0]["events"], rows[0]["rr"]
    if not (np.isfinite(events) and 0 < rr < np.inf):
        raise InputError(
            f"No finite number of events or RR gives '{effect}' the target power. State both to plot."
        )
    enough = [max(events, row["events_needed"]) for row in rows if np.isfinite(row["events_needed"])] or [
        events
    ]
    # A design that needs far more than the best must not squeeze it against the axis.
    most_events = 1.6 * min(max(enough), 3 * min(enough))
    sizes = [np.log(each) for row in rows for each in (rr, row["detectable_rr"]) if 0 < each < np.inf]
    largest = max(sizes, key=abs) or 0.1
    grids = {
        "events": np.linspace(0.003, 1, 120) * most_events,
        "rr": np.exp(np.linspace(0, 1, 25) * (1.5 * largest if abs(largest) < 1 else largest)),
    }
    figure, all_axes = new_figure(1, 2, width=8.5, height=3.9, sharey=True, gridspec_kw={"wspace": 0.08})
    for axes, (option, grid) in zip(all_axes, grids.items(), strict=True):
        for position, result in enumerate(results):
            colour = PALETTE[position % len(PALETTE)]
            curves = result.curve(effect, **{"events": [events], "rr": [rr], option: grid.tolist()})
            for method, curve in curves.groupby("method", sort=False):
                style = "-" if method == curves["method"].iloc[-1] else "--"
                label = f"{result._label.capitalize()}, {method}" if axes is all_axes[0] else None
                axes.plot(curve[option], curve["power"], style, color=colour, linewidth=1.3, label=label)
            simulated = result._row(effect, "simulation") if result.simulations else None
            if simulated is not None and np.allclose(
                [simulated["events"], simulated["rr"]], [events, rr], rtol=1e-9
            ):
                label = f"{result._label.capitalize()}, simulated" if axes is all_axes[0] else None
                margin = 1.96 * simulated["monte_carlo_se"]
                axes.errorbar(
                    simulated[option], simulated["power"], margin, fmt="o", color=colour, ms=4, label=label
                )
        axes.axhline(results[0]._question.target, color=MUTED, linewidth=0.9, linestyle=":")
        axes.axvline(rows[0][option], color=MUTED, linewidth=0.9, linestyle=":")
        axes.margins(x=0)
        axes.locator_params(axis="x", nbins=5)
    name = "Joint RR" if effect == JOINT else plain(f"RR per increment of {effect}")
    held = "a joint RR" if effect == JOINT else plain(f"an RR for {effect}")
    all_axes[0].set(xlabel=f"Events, at {held} of {number(rr, 5)}", ylabel="Power", ylim=(0, 1.02))
    all_axes[0].yaxis.set_major_formatter(PercentFormatter(1))
    all_axes[0].xaxis.set_major_formatter(EngFormatter(sep=""))
    all_axes[1].set_xlabel(f"{name}, with {events:,.0f} events")
    all_axes[1].ticklabel_format(axis="x", useOffset=False)
    entries = sorted(zip(*all_axes[0].get_legend_handles_labels(), strict=True), key=lambda entry: entry[1])
    figure.legend(*zip(*entries, strict=True), loc="outside lower center", ncols=2, frameon=False, fontsize=9)
    return figure
