"""Each series' curve behind the pooled one."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from epifit.plots.effects import curves_figure
from epifit.plots.style import MUTED, GivenAxes
from epifit.results.response import ResponseFunction


def series_curves_figure(
    pooled: ResponseFunction, series: Mapping[str, ResponseFunction], *, ax: GivenAxes = None
) -> Figure:
    """The pooled curves with their bands, and each series' over the central 99% of its own concentrations."""
    figure = curves_figure(pooled, ax=ax)
    for axes, name in zip(
        figure.axes if ax is None else np.array(ax, dtype=object).ravel(), pooled.exposures, strict=True
    ):
        shown = axes.get_xlim()
        for response in series.values():
            low, high = np.clip(
                np.quantile(response.exposures[name].percentiles or shown, [0.005, 0.995]), *shown
            )
            curve = response.curve(name, at=np.linspace(low, high, 80))
            axes.plot(curve["concentration"], curve["rr"], color=MUTED, linewidth=0.7, alpha=0.8, zorder=1)
        axes.set_xlim(shown)
    return figure
