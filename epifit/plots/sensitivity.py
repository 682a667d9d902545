"""An effect across the models of a sensitivity table."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.base.text import number, unit_text
from epifit.plots.style import ACCENT, CONTRAST, MUTED, panels, plain
from epifit.terms.exposure import JOINT


def sensitivity_figure(table: pd.DataFrame) -> Figure:
    """A panel for each effect, with the stated model first and in another colour."""
    effects = table.groupby("effect", sort=False)
    figure, all_axes = panels(len(effects))
    for axes, (effect, rows) in zip(all_axes, effects, strict=True):
        estimate, lower, upper = 100 * (rows[["rr", "lower", "upper"]].to_numpy().T - 1)
        positions, colours = np.arange(len(rows)), [CONTRAST] + [ACCENT] * (len(rows) - 1)
        axes.vlines(positions, lower, upper, color=colours, linewidth=1.6)
        axes.scatter(positions, estimate, color=colours, s=28, zorder=3)
        axes.axhline(0, color=MUTED, linewidth=0.9, linestyle="--")
        axes.set_xticks(positions, rows["model"], rotation=35, ha="right", rotation_mode="anchor")
        first = rows.iloc[0]
        size = f"{effect}, {number(first['end'] - first['start'])} {unit_text(first['unit'])}"
        axes.set_title("Joint" if effect == JOINT else plain(size), fontsize=10)
        axes.margins(x=0.12)
    all_axes[0].set_ylabel("Percent increase in risk", fontsize=9)
    return figure
