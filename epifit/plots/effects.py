"""Forest plots and exposure-response curves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.base.text import number, period_text, unit_text
from epifit.plots.style import ACCENT, CONTRAST, INK, MUTED, new_figure, panels, plain
from epifit.results.wording import lag_text
from epifit.terms.exposure import JOINT

if TYPE_CHECKING:
    from epifit.results.response import ResponseFunction


def as_drawn(
    table: pd.DataFrame, time_basis: str, ratio: str = "Relative risk"
) -> tuple[np.ndarray, float, str]:
    """Estimates and limits as drawn, the value of no effect, and the axis label."""
    if "rr" in table:
        return table[["rr", "lower", "upper"]].to_numpy().T, 1.0, ratio
    measure = f"Events per million {period_text(time_basis)}"
    return 1e6 * table[["difference", "lower", "upper"]].to_numpy().T, 0.0, measure


def forest_figure(
    effects: pd.DataFrame, labels: Sequence[str] | None = None, *, time_basis: str = "daily"
) -> Figure:
    """One line for each row of an effects table, with joint effects as diamonds."""
    if labels is None:
        grouped = effects["group"].nunique() > 1
        if grouped:
            effects = effects.iloc[np.argsort(pd.factorize(effects["effect"])[0], kind="stable")]
        labels = [
            (
                "Joint"
                if row.effect == JOINT
                else f"{row.effect}, {number(round(row.end - row.start, 10))} {unit_text(row.unit)}".strip()
            )
            + (f": {row.group}" if grouped else "")
            for row in effects.itertuples()
        ]
    (estimates, lowers, uppers), null, measure = as_drawn(effects, time_basis)
    figure, (axes,) = new_figure(height=min(0.9 + 0.3 * len(effects), 60))
    positions = np.arange(len(effects))
    joint = (effects["effect"] == JOINT).to_numpy()
    for chosen, colour, marker in ((~joint, ACCENT, "o"), (joint, CONTRAST, "D")):
        axes.hlines(positions[chosen], lowers[chosen], uppers[chosen], color=colour, linewidth=1.6)
        axes.plot(estimates[chosen], positions[chosen], marker, color=colour, markersize=5.5)
    axes.axvline(null, color=MUTED, linewidth=0.9, linestyle="--")
    axes.set_yticks(positions, [plain(label) for label in labels])
    axes.set(ylim=(len(effects) - 0.4, -0.6), xlabel=f"{measure} (95% interval)")
    axes.ticklabel_format(axis="x", useOffset=False)
    beside = axes.secondary_yaxis("right")
    # Enough places to tell the limits apart, even for an effect per single unit.
    places = int(np.clip(1 - np.log10(np.median(uppers - lowers) + 1e-9), 3, 8))
    texts = [
        f"{e:.{places}f} ({low:.{places}f}, {high:.{places}f})"
        for e, low, high in zip(estimates, lowers, uppers, strict=True)
    ]
    beside.set_yticks(positions, texts, fontsize=9, color=INK)
    for each, side in ((axes, "left"), (beside, "right")):
        each.tick_params(axis="y", length=0)
        each.spines[side].set_visible(False)
    return figure


def curves_figure(response: "ResponseFunction") -> Figure:
    """Each exposure's curve with its band, over the central 99% of the fitted values, which a rug shows."""
    figure, all_axes = panels(len(response._terms.bases))
    for axes, basis in zip(all_axes, response._terms.bases, strict=True):
        at = None
        if basis.percentiles is not None:
            shown = np.quantile(basis.percentiles, np.arange(0.005, 1, 0.01))
            ends = (shown[0], shown[-1], basis.start, basis.start + basis.increment)
            at = np.union1d(np.linspace(min(ends), max(ends), 200), [basis.start])
            axes.plot(
                shown, np.full(len(shown), 0.02), "|", color=MUTED, transform=axes.get_xaxis_transform()
            )
        curve = response.curve(basis.name, at=at)
        (estimates, lowers, uppers), null, measure = as_drawn(curve, response.time_basis)
        axes.fill_between(curve["concentration"], lowers, uppers, color=ACCENT, alpha=0.18, linewidth=0)
        axes.plot(curve["concentration"], estimates, color=ACCENT)
        axes.axhline(null, color=MUTED, linewidth=0.9, linestyle="--")
        about = ", ".join(
            filter(None, [unit_text(basis.unit), lag_text(basis) * (response.time_basis == "daily")])
        )
        axes.set_xlabel(plain(f"{basis.name} ({about})" if about else basis.name), fontsize=9)
        axes.set_ylabel(f"{measure} against {number(basis.start)}", fontsize=9)
        axes.ticklabel_format(axis="y", useOffset=False)
        axes.margins(y=0.1)
    return figure
