"""Residual diagnostics of a daily series."""

import math

import numpy as np
import pandas as pd
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from epifit.plots.style import ACCENT, CONTRAST, MUTED, GivenAxes, new_figure

_MOST_POINTS = 50_000


def residuals_figure(
    residuals: pd.DataFrame, autocorrelation: pd.DataFrame, *, ax: GivenAxes = None
) -> Figure:
    """Pearson residuals over time with their 29-day mean, beside their partial autocorrelation."""
    figure, (over_time, by_lag) = new_figure(1, 2, ax=ax, width=8.5, height=3, width_ratios=[2, 1])
    shown = residuals.iloc[:: math.ceil(len(residuals) / _MOST_POINTS)]
    over_time.plot(
        shown["date"], shown["residual"], ".", color=ACCENT, markersize=2, alpha=0.35, rasterized=True
    )
    daily = residuals.groupby("date")["residual"].mean().asfreq("D")
    over_time.plot(daily.rolling(29, center=True, min_periods=15).mean(), color=CONTRAST, linewidth=1.1)
    locator = AutoDateLocator(minticks=3, maxticks=9)
    over_time.xaxis.set(major_locator=locator, major_formatter=ConciseDateFormatter(locator))
    over_time.set_ylabel("Pearson residual")
    by_lag.vlines(autocorrelation["lag"], 0, autocorrelation["pacf"], color=ACCENT, linewidth=2)
    limit = np.max(autocorrelation["limit"].to_numpy(), initial=0)
    by_lag.axhspan(-limit, limit, color=MUTED, alpha=0.2, linewidth=0)
    by_lag.set(xlabel="Lag (days)", ylabel="Partial autocorrelation")
    for axes in (over_time, by_lag):
        axes.axhline(0, color=MUTED, linewidth=0.8)
    return figure
