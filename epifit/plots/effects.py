"""Forest plots and exposure-response curves."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.base.text import number, period_text, unit_text
from epifit.plots.intervals import dots_and_whiskers, interval_texts, name_rows
from epifit.plots.style import ACCENT, CONTRAST, MUTED, GivenAxes, new_figure, panels, plain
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
    effects: pd.DataFrame,
    labels: Sequence[str] | None = None,
    *,
    time_basis: str = "daily",
    ax: GivenAxes = None,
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
    figure, (axes,) = new_figure(ax=ax, height=min(0.9 + 0.3 * len(effects), 60))
    joint = (effects["effect"] == JOINT).to_numpy()
    for chosen, colour, marker in ((~joint, ACCENT, "o"), (joint, CONTRAST, "D")):
        rows = np.flatnonzero(chosen)
        dots_and_whiskers(
            axes, estimates[rows], lowers[rows], uppers[rows], at=rows, colour=colour, marker=marker
        )
    axes.axvline(null, color=MUTED, linewidth=0.9, linestyle="--")
    name_rows(axes, labels, figures=interval_texts(estimates, lowers, uppers, least_places=3))
    axes.set_xlabel(f"{measure} (95% interval)")
    axes.ticklabel_format(axis="x", useOffset=False)
    return figure


def curves_figure(response: "ResponseFunction", *, ax: GivenAxes = None) -> Figure:
    """Each exposure's curve with its band, over the central 99% of the fitted values, which a rug shows."""
    figure, all_axes = panels(len(response._terms.bases), ax=ax)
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
