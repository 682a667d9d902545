"""The forest plot."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from epifit.plots.style import ACCENT, CONTRAST, INK, MUTED, GivenAxes, new_figure, plain, shared_legend

METHOD_NAMES = {"fixed": "fixed effects", "dl": "DerSimonian-Laird", "reml": "REML"}
MOST_LABELLED = 120


def forest_plot(
    studies: pd.DataFrame, pooled: pd.Series, *, method: str, ratio: bool, label: str, ax: GivenAxes = None
) -> Figure:
    """Each study and its BLUP, above the pooled estimate and the prediction interval."""
    scale = np.exp if ratio else np.asarray
    labelled = len(studies) <= MOST_LABELLED
    if not labelled:
        studies = studies.sort_values("estimate")
    figure, (axes,) = new_figure(ax=ax, height=1.7 + 0.27 * len(studies) if labelled else 9)
    rows = np.arange(len(studies), dtype=float)
    gap = 1.2 if labelled else len(studies) / 30
    foot = rows[-1] + gap
    ticks = (
        list(zip(rows, map(plain, studies.index), studies.to_dict("records"), strict=True))
        if labelled
        else []
    )
    ticks.append((foot, f"Pooled ({METHOD_NAMES[method]})", pooled.to_dict()))

    axes.axvline(float(scale(0.0)), color=MUTED, linewidth=0.8)
    axes.hlines(rows, scale(studies["lower"]), scale(studies["upper"]), color=INK, linewidth=0.9)
    sizes = (10 + 60 * studies["weight"] / studies["weight"].max()) if labelled else 3
    axes.scatter(scale(studies["estimate"]), rows, s=sizes, marker="s", color=INK, label="Study", zorder=3)
    corners = scale(pooled[["lower", "estimate", "upper", "estimate"]].to_numpy(float))
    axes.fill(corners, foot + gap * np.array([0, 0.3, 0, -0.3]), color=ACCENT, zorder=3)
    if method != "fixed":
        below = rows + 0.3
        axes.hlines(below, scale(studies["blup_lower"]), scale(studies["blup_upper"]), color=CONTRAST, lw=0.7)
        axes.scatter(scale(studies["blup"]), below, s=9 if labelled else 2, color=CONTRAST, label="BLUP")
        ends = scale(pooled[["prediction_lower", "prediction_upper"]].to_numpy(float))
        axes.plot(ends, [foot, foot], color=ACCENT, linestyle=":", marker="|", label="Prediction interval")
        shared_legend(figure, axes, ax, "upper", ncols=3)

    axes.set_ylim(foot + 0.6 * gap, -0.6 * gap)
    axes.set_yticks([row for row, _, _ in ticks], [name for _, name, _ in ticks])
    axes.set_xlabel(f"{plain(label)}    (I² = {pooled['i2']:.0%})")
    if ratio and np.ptp(studies[["lower", "upper"]].to_numpy()) > np.log(5):
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter("{x:g}")
    width = scale(pooled["upper"]) - scale(pooled["lower"])
    digits = int(np.clip(1 - np.floor(np.log10(max(width, 1e-9))), 2 if ratio else 0, 8))
    figures = axes.secondary_yaxis("right")
    figures.set_yticks(
        [row for row, _, _ in ticks],
        [
            "{1:.{0}f} ({2:.{0}f}, {3:.{0}f})".format(
                digits, *scale([at["estimate"], at["lower"], at["upper"]])
            )
            for _, _, at in ticks
        ],
    )
    for each, side in ((axes, "left"), (figures, "right")):
        each.spines[side].set_visible(False)
        each.tick_params(axis="y", length=0, labelsize=9, labelcolor=INK)
    return figure
