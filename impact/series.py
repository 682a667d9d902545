"""Impact of a scenario on a study's own series."""

import html
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from epifit.base.draws import summarise, warn_of_few_draws
from epifit.base.errors import InputError, StatisticalWarning, check_choice, check_kind, suggest, warn
from epifit.base.limits import check_kept_draws
from epifit.base.options import check_level
from epifit.base.pollutants import matching_pollutants
from epifit.base.text import in_words, number
from epifit.data.calendar import year
from epifit.results.attribution import avoided_by_group, membership
from epifit.results.fit import Fit, ObservedSeries, observed_days, over_days
from epifit.results.response import ResponseFunction, terms_of
from epifit.terms.exposure import ExposureBasis
from epifit.terms.overlap import refuse_overlaps
from impact.air.scenario import Change, as_change

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NOTABLE_SHARE = 0.05
_LARGEST_LOG_RATIO = 20


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesImpact:
    """Cases avoided: `summary` has the total, then each series.

    `share_outside` is the share of the result from days that the scenario takes beyond the fitted range.
    """

    summary: pd.DataFrame
    scenario: Mapping[str, Change]
    share_outside: float
    level: float
    _by_year: pd.DataFrame

    @property
    def total(self) -> pd.Series:
        """The row for the whole study."""
        return self.summary.iloc[0]

    def table(self, by: str | None = None) -> pd.DataFrame:
        """The total, or its breakdown by calendar "year" or by "region", which here is the series."""
        if by is None:
            return self.summary.iloc[:1].drop(columns="region")
        check_choice("by", by, ("year", "region"))
        if by == "year":
            return self._by_year.copy()
        return self.summary.iloc[min(len(self.summary) - 1, 1) :].reset_index(drop=True)

    def finding(self) -> str:
        """The total in a sentence."""
        total = self.total
        changes = in_words([f"{name} {change}" for name, change in self.scenario.items()])
        sign, verb = (1, "avoided") if total["cases"] >= 0 else (-1, "added")
        lower, upper = sorted([sign * total["lower"], sign * total["upper"]])
        outcome = "" if total["function"] == "cases" else f"({total['function']}) "
        return (
            f"With {changes}, an estimated {number(sign * total['cases'])} of the {total['baseline']:,.0f} cases "
            f"{outcome}would have been {verb} "
            f"({100 * self.level:g}% interval {number(lower)} to {number(upper)})."
        )

    def plot(self) -> "Figure":
        """Cases avoided in each year, with intervals."""
        from matplotlib.ticker import MaxNLocator

        from epifit.plots.style import ACCENT, INK, MUTED, new_figure

        figure, (axes,) = new_figure(height=2.9)
        years = self._by_year
        axes.bar(years["year"], years["cases"], color=ACCENT, alpha=0.75)
        axes.vlines(years["year"], years["lower"], years["upper"], color=INK, linewidth=1.2)
        axes.axhline(0, color=MUTED, linewidth=0.8)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        axes.set_ylabel("Cases avoided")
        return figure

    def __repr__(self) -> str:
        return self.finding()

    def _repr_html_(self) -> str:
        table = self.summary.to_html(index=False, border=0, float_format=number)
        return f"<p><b>{html.escape(self.finding())}</b></p>{table}"


def on_series(
    fit: Fit,
    scenario: Mapping[str, Change | Mapping[str, Any]],
    *,
    draws: int = 5000,
    seed: int = 0,
    level: float = 0.95,
) -> SeriesImpact:
    """Cases avoided on the fitted rows had concentrations changed: the sum of y × (1 − RR_scenario/RR_observed).

    The scenario changes daily concentrations before they are lagged. All days share each draw of the
    coefficients, so totals carry the full covariance. Under an identity link the sum is of the population
    times the fall in its rate.
    """
    check_kind(
        "fit",
        fit,
        Fit,
        "a fit, which holds the days to change",
        "Give what time_series or case_crossover returns. Apply a function without a fit with on_grid or assess.",
    )
    check_level(level)
    if over_days(fit) is None:
        raise InputError(
            f"This {fit.design} fit keeps no daily series to apply a scenario to. Run its response function on a grid."
        )
    refuse_overlaps(fit.response())
    changes = _changes(scenario, fit.response())
    parts = list(over_days(fit)(lambda days: _part(fit, days, changes, draws=draws, seed=seed, level=level)))
    warn_of_few_draws(draws, level)
    years, codes = np.unique(np.concatenate([part.years for part in parts]), return_inverse=True)
    sums = membership([codes]) @ np.vstack([part.by_year for part in parts])
    by_series = pd.concat([part.by_series for part in parts])
    total = _described(fit, "region", ["total"], sums.sum(axis=0, keepdims=True), level)
    size = sum(part.size for part in parts)
    share = sum(part.size_outside for part in parts) / size if size else 0.0
    if share > _NOTABLE_SHARE:
        warn(
            f"{share:.0%} of the impact comes from days that the scenario takes outside the fitted concentrations.",
            StatisticalWarning,
        )
    tables = [total, by_series] if len(by_series) > 1 else [total]
    return SeriesImpact(
        summary=pd.concat(tables, ignore_index=True),
        scenario=changes,
        share_outside=share,
        level=level,
        _by_year=_described(fit, "year", years, sums, level),
    )


@dataclass(frozen=True)
class _Part:
    """The impact on some whole series. Years keep their draws, since other parts add to them."""

    by_series: pd.DataFrame
    years: np.ndarray
    by_year: np.ndarray
    size: float
    size_outside: float


def _part(
    fit: Fit, observed: ObservedSeries, changes: Mapping[str, Change], *, draws: int, seed: int, level: float
) -> _Part:
    response = fit.response()
    before, after, outside = {}, {}, np.zeros(len(observed.rows), dtype=bool)
    for name, basis in response.exposures.items():
        daily = observed.concentrations[name]
        before[name] = after[name] = observed.index.window(daily, basis.lags)[observed.rows]
        if name in changes:
            after[name] = observed.index.window(changes[name].apply(daily), basis.lags)[observed.rows]
            outside |= _beyond_fitted(basis, after[name])
    contrasts = terms_of(response).columns(after) - terms_of(response).columns(before)

    years, year_codes = np.unique(year(observed.index.dates[observed.rows]), return_inverse=True)
    series, series_codes = np.unique(observed.index.series[observed.rows], return_inverse=True)
    groups = membership([series_codes, year_codes])
    if response.link == "identity":
        by_row, totals = _avoided_by_differences(fit, contrasts, groups, draws=draws, seed=seed)
    else:
        log_ratios = contrasts @ response.coefficients
        if not (log_ratios < _LARGEST_LOG_RATIO).all():
            raise InputError("The scenario raises the risk beyond any meaning. Check its size and its unit.")
        by_row = -observed.events * np.expm1(log_ratios)
        totals = avoided_by_group(observed.events, contrasts, response.sample(draws, seed=seed), groups)
    sums = np.column_stack([groups @ observed.events, groups @ by_row, totals])
    names = [observed.series_names[code] for code in series]
    return _Part(
        by_series=_described(fit, "region", names, sums[: len(series)], level),
        years=years,
        by_year=sums[len(series) :].copy(),
        size=float(np.abs(by_row).sum()),
        size_outside=float(np.abs(by_row[outside]).sum()),
    )


def _described(fit: Fit, key: str, labels: Any, sums: np.ndarray, level: float) -> pd.DataFrame:
    """A table from each group's row of sums: its events, its cases avoided, and those in each draw."""
    described = {"function": fit.outcome, key: labels, "baseline": sums[:, 0], "cases": sums[:, 1] + 0.0}
    return pd.DataFrame(described | summarise(sums[:, 2:], level))


def _avoided_by_differences(
    fit: Fit, contrasts: np.ndarray, groups: Any, *, draws: int, seed: int
) -> tuple[np.ndarray, np.ndarray]:
    """Cases avoided on each row, and in each group and draw. Age groups have their own, aligned, draws."""
    assert observed_days(fit) is not None and observed_days(fit).population is not None
    by_row, totals = np.zeros(len(contrasts)), np.zeros((groups.shape[0], 1))
    for part in fit.groups.values() or [fit]:
        assert observed_days(part) is not None
        people = observed_days(fit).population * np.isin(observed_days(fit).rows, observed_days(part).rows)
        falls, response = -people[:, None] * contrasts, part.response()
        by_row += falls @ response.coefficients
        sample = response.sample(draws, seed=seed)
        check_kept_draws("the series", len(totals) * len(sample), "series")
        totals = totals + (groups @ falls) @ sample.T
    return by_row, totals


def _changes(
    scenario: Mapping[str, Change | Mapping[str, Any]], response: ResponseFunction
) -> dict[str, Change]:
    if not isinstance(scenario, Mapping) or not scenario:
        raise InputError('The scenario must change an exposure, as in {"pm10": {"percent": 25}}.')
    changes = {}
    for given, change in scenario.items():
        matches = matching_pollutants(given, response.exposures)
        if len(matches) != 1 or matches[0] in changes:
            raise InputError(
                f"The scenario's '{given}' must name one exposure, once. {suggest(given, response.exposures)}"
            )
        changes[matches[0]] = as_change(given, change)
    return changes


def _beyond_fitted(basis: ExposureBasis, window: np.ndarray) -> np.ndarray:
    low, high = basis.observed or (-np.inf, np.inf)
    values = window.mean(axis=1, keepdims=True) if basis.lag_curve.kind == "mean" else window
    slack = 1e-9 * (high - low)
    return np.asarray(((values < low - slack) | (values > high + slack)).any(axis=1))
