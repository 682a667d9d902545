"""Case-minus-referent differences, and meta-smoothed curves beside uncut ones."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.base.options import normal_quantile
from epifit.base.text import number, unit_text
from epifit.plots.style import ACCENT, CONTRAST, MUTED, GivenAxes, panels, plain


def _with_unit(name: str, unit: str | None) -> str:
    return plain(f"{name} ({unit_text(unit)})" if unit else name)


def differences_figure(differences: pd.DataFrame, histogram: pd.DataFrame, *, ax: GivenAxes = None) -> Figure:
    """A histogram for each exposure, with its spread and the share of cases beyond the axis."""
    figure, all_axes = panels(len(differences), ax=ax)
    for axes, row in zip(all_axes, differences.to_dict("records"), strict=True):
        own = histogram[histogram["exposure"] == row["exposure"]]
        percent = 100 * own["cases"].to_numpy() / own["cases"].sum()
        axes.stairs(percent[1:-1], own["lower"].to_numpy()[1:], fill=True, color=ACCENT, alpha=0.75)
        axes.axvline(0, color=MUTED, linewidth=0.9, linestyle="--")
        beyond = percent[0] + percent[-1]
        note = f"SD {number(row['sd'])}"
        if beyond >= 0.05:
            note += f"; {beyond:.1f}% beyond the axis"
        axes.set_title(note, fontsize=9, loc="right")
        axes.set_xlabel(
            f"{_with_unit(row['exposure'], row['unit'])}: case day less referent mean", fontsize=9
        )
        axes.set_ylabel("Percent of cases", fontsize=9)
    return figure


def meta_smoothing_figure(pooled: pd.DataFrame, units: Mapping[str, str], *, ax: GivenAxes = None) -> Figure:
    """Each exposure's uncut curve and its meta-smoothed one, with their bands."""
    figure, all_axes = panels(len(units), ax=ax)
    z = normal_quantile(0.95)
    for axes, (name, unit) in zip(all_axes, units.items(), strict=True):
        own = pooled[pooled["exposure"] == name]
        x = own["concentration"]
        for prefix, colour, label in (
            ("uncut_", ACCENT, "Uncut"),
            ("", CONTRAST, f"Pooled from {own['parts'].iloc[0]} parts"),
        ):
            log_rr, margin = own[f"{prefix}log_rr"], z * own[f"{prefix}se"]
            axes.fill_between(
                x, np.exp(log_rr - margin), np.exp(log_rr + margin), color=colour, alpha=0.15, lw=0
            )
            axes.plot(x, np.exp(log_rr), color=colour, label=label)
        axes.axhline(1, color=MUTED, linewidth=0.9, linestyle="--")
        axes.set_xlabel(_with_unit(name, unit), fontsize=9)
        axes.set_ylabel(f"Relative risk against {number(own['reference'].iloc[0])}", fontsize=9)
        axes.ticklabel_format(axis="y", useOffset=False)
    all_axes[0].legend(frameon=False, fontsize=9)
    return figure
