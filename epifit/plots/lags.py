"""An exposure-lag-response surface as a heat map, and in slices."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from epifit.base.errors import InputError, check_choice
from epifit.base.text import number, unit_text
from epifit.plots.effects import as_drawn
from epifit.plots.style import ACCENT, CONTRAST, INK, MUTED, new_figure, panels, plain
from epifit.results.lag_effects import concentrations, reference_value
from epifit.terms.exposure import ExposureBasis

if TYPE_CHECKING:
    from epifit.results.response import ResponseFunction

MOST_SLICES = 4


def shown_range(basis: ExposureBasis, reference: float, points: int) -> np.ndarray:
    """Equally spaced concentrations over the central 99% of the fitted ones, and out to the reference."""
    ends = [reference, basis.start + 2 * basis.increment]
    if basis.percentiles is not None:
        ends[1:] = np.quantile(basis.percentiles, [0.005, 0.995])
    return np.linspace(min(ends), max(ends), points)


def slice_values(basis: ExposureBasis, reference: float) -> list[float]:
    """Where to slice by default: at the stated effect and, for a curve, also at both extremes."""
    values = [basis.start + basis.increment]
    if basis.curve.kind != "linear" and basis.percentiles is not None:
        values += np.quantile(basis.percentiles, [0.01, 0.99]).tolist()
    return sorted(value for value in set(values) if not np.isclose(value, reference)) or [basis.start]


def _label(basis: ExposureBasis) -> str:
    return plain(f"{basis.name} ({unit_text(basis.unit)})" if basis.unit else basis.name)


def surface_figure(
    response: "ResponseFunction", exposure: str | None, kind: str, at: object, reference: float | str | None
) -> Figure:
    """One of the three views; see `ResponseFunction.plot_lags`."""
    check_choice("kind", kind, ("lags", "heat-map", "curves"))
    basis = response._one_exposure(exposure)
    reference = reference_value(response, basis, reference)
    if kind == "lags":
        values = slice_values(basis, reference) if at is None else concentrations(basis, at, "at").tolist()
        return _lag_slices_figure(response, basis.name, reference, values)
    if at is not None:
        raise InputError(f'at applies only to kind = "lags"; the {kind} cover the fitted range. Remove it.')
    return (_heat_map_figure if kind == "heat-map" else _exposure_slices_figure)(
        response, basis.name, reference
    )


def _heat_map_figure(response: "ResponseFunction", exposure: str, reference: float) -> Figure:
    """The effect at each concentration and lag. Dots mark where the 95% interval excludes no effect."""
    basis = response.exposures[exposure]
    values, lags = shown_range(basis, reference, 120), basis.lag_days
    table = response.lag_effects(exposure, at=values, reference=reference)
    columns, null, measure = as_drawn(table, response.time_basis, "RR")
    estimate, lower, upper = columns.reshape(3, len(values), len(lags)).transpose(0, 2, 1)
    scale, unscale = (np.log, np.exp) if null else (np.asarray, np.asarray)
    reach = float(np.abs(scale(estimate)).max()) or 1.0
    figure, (axes,) = new_figure(height=3.9)
    mesh = axes.pcolormesh(
        values, lags, scale(estimate), cmap="RdBu_r", norm=Normalize(-reach, reach), rasterized=True
    )
    rows, places = np.nonzero(((lower > null) | (upper < null))[:, 2::4])
    axes.plot(values[2::4][places], lags[rows], "o", color=INK, markersize=2.4, mec="white", mew=0.4)
    axes.axvline(reference, color=INK, linewidth=0.8, linestyle="--")
    axes.yaxis.set_major_locator(MaxNLocator(integer=True))
    axes.set(xlabel=_label(basis), ylabel="Lag (days)")
    digits = int(np.clip(2 - np.floor(np.log10(2 * reach)), 1, 6))
    bar = figure.colorbar(mesh, format=FuncFormatter(lambda value, _: f"{unscale(value):.{digits}f}"))
    bar.set_label(f"{measure} against {number(reference)}", fontsize=9)
    bar.ax.tick_params(labelsize=9)
    return figure


def _lag_slices_figure(
    response: "ResponseFunction", exposure: str, reference: float, at: list[float]
) -> Figure:
    """For each concentration, the effect at each lag above the effect summed up to that lag."""
    basis, across = response.exposures[exposure], len(at)
    if across > MOST_SLICES:
        raise InputError(f"at has {across} values, and a plot has room for {MOST_SLICES}. Give fewer.")
    shape = (2, across) if across > 1 else (1, 2)
    figure, all_axes = new_figure(*shape, width=8.5, height=2.6 * shape[0] + 0.3)
    stepwise = basis.lag_curve.kind in ("free", "strata")
    for row, cumulative in enumerate((False, True)):
        for column, value in enumerate(at):
            axes = all_axes[row * across + column]
            table = response.lag_effects(exposure, at=value, reference=reference, cumulative=cumulative)
            measure = _band(
                axes, table["lag"], table, CONTRAST if cumulative else ACCENT, stepwise, response.time_basis
            )
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, nbins=7))
            axes.set_xlabel("Lag (days)", fontsize=9)
            if column == 0:
                axes.set_ylabel(f"{measure} {'up to' if cumulative else 'at'} each lag", fontsize=9)
            if row == 0 or across == 1:
                axes.set_title(
                    plain(f"{exposure} at {number(value)}, against {number(reference)}"), fontsize=10
                )
    return figure


def _exposure_slices_figure(response: "ResponseFunction", exposure: str, reference: float) -> Figure:
    """The exposure-response curve summed over all lags, and at the first, a middling and the last lag."""
    basis = response.exposures[exposure]
    values = np.union1d(shown_range(basis, reference, 150), [reference])
    lags = np.unique(basis.lag_days[[0, max(len(basis.lag_days) // 4, min(len(basis.lag_days) - 1, 1)), -1]])
    table = response.lag_effects(exposure, at=values, reference=reference)
    slices = {
        f"Lags {basis.lags[0]}–{basis.lags[1]} together": response.curve(
            exposure, at=values, reference=reference
        )
    }
    slices |= {f"Lag {lag}": table[table["lag"] == lag] for lag in lags}
    figure, all_axes = panels(len(slices), across=2, height=2.6)
    for axes, (title, own) in zip(all_axes, slices.items(), strict=True):
        colour = CONTRAST if axes is all_axes[0] else ACCENT
        measure = _band(axes, own["concentration"], own, colour, False, response.time_basis)
        axes.set_title(title, fontsize=10)
        axes.set_xlabel(_label(basis), fontsize=9)
        axes.set_ylabel(f"{measure} against {number(reference)}", fontsize=9)
    return figure


def _band(axes: Any, x: pd.Series, table: pd.DataFrame, colour: str, stepwise: bool, time_basis: str) -> str:
    (estimate, lower, upper), null, measure = as_drawn(table, time_basis, "RR")
    if stepwise:
        axes.vlines(x, lower, upper, color=colour, linewidth=1.3)
        axes.plot(x, estimate, "o", color=colour, markersize=4)
    else:
        axes.fill_between(x, lower, upper, color=colour, alpha=0.18, linewidth=0)
        axes.plot(x, estimate, color=colour)
    axes.axhline(null, color=MUTED, linewidth=0.9, linestyle="--")
    axes.ticklabel_format(axis="y", useOffset=False)
    return measure
