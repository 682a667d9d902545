"""The cases on a study's own days that other concentrations would have avoided."""

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from epifit.base.draws import interval, warn_of_few_draws
from epifit.base.errors import InputError
from epifit.base.limits import check_kept_draws
from epifit.base.options import check_level
from epifit.results.lag_effects import Concentration, concentrations, reference_value
from epifit.results.response import ResponseFunction
from epifit.terms.exposure import ExposureBasis
from epifit.terms.overlap import refuse_overlaps

if TYPE_CHECKING:
    from epifit.results.fit import ObservedSeries, OverDays

Ranges = Mapping[str, Sequence[Concentration]]

# A block of risks stays in the processor's cache.
_BLOCK_DAYS = 2048
_BLOCK_DRAWS = 64


def membership(groupings: list[np.ndarray]) -> sparse.csc_array:
    """One row for each group of each grouping, one column a fitted row."""
    rows = np.arange(len(groupings[0]))
    return sparse.vstack(
        [sparse.csc_array((np.ones(len(rows)), (codes, rows))) for codes in groupings], format="csc"
    )


def avoided_by_group(
    events: np.ndarray, contrasts: np.ndarray, coefficients: np.ndarray, groups: sparse.csc_array
) -> np.ndarray:
    """For each group and each row of coefficients, the sum over its days of y × (1 − RR)."""
    check_kept_draws("the series", groups.shape[0] * len(coefficients), "series")
    totals = np.zeros((groups.shape[0], len(coefficients)))
    affected = np.flatnonzero((events > 0) & contrasts.any(axis=1))
    weighted = (groups @ sparse.diags_array(events)).tocsc()
    for first_day in range(0, len(affected), _BLOCK_DAYS):
        days = affected[first_day : first_day + _BLOCK_DAYS]
        weights, changes = weighted[:, days], contrasts[days]
        for first_draw in range(0, len(coefficients), _BLOCK_DRAWS):
            draws = slice(first_draw, first_draw + _BLOCK_DRAWS)
            risks = changes @ coefficients[draws].T
            # expm1 takes twice as long, to save rounding of 1e-16 of a day's count.
            np.exp(risks, out=risks)
            totals[:, draws] += weights @ np.subtract(1, risks, out=risks)
    return totals


def attributable(
    response: ResponseFunction,
    over_days: "OverDays",
    exposure: str | None,
    *,
    reference: Concentration | None,
    ranges: Ranges | None,
    draws: int,
    seed: int,
    level: float,
) -> pd.DataFrame:
    """One row for each range and series; see `Fit.attributable`."""
    check_level(level)
    refuse_overlaps(response)
    basis = response._one_exposure(exposure)
    reference = reference_value(response, basis, reference)
    limits = _limits(basis, reference, ranges)
    coefficients = np.vstack([response.coefficients, response.sample(draws, seed=seed)])
    warn_of_few_draws(draws, level)

    def described(series: list[str], baseline: np.ndarray, totals: np.ndarray) -> pd.DataFrame:
        lower, upper = interval(totals[:, 1:], level)
        counts = {"baseline": baseline, "cases": totals[:, 0], "lower": lower, "upper": upper}
        return pd.DataFrame({"series": series} | counts)

    def of_part(observed: "ObservedSeries") -> dict[str, tuple[np.ndarray, pd.DataFrame]]:
        series, codes = np.unique(observed.index.series[observed.rows], return_inverse=True)
        names, groups = [observed.series_names[code] for code in series], membership([codes])
        results = {}
        for name, contrasts in _contrasts(response, observed, basis, reference, limits):
            totals = avoided_by_group(observed.events, contrasts, coefficients, groups)
            results[name] = totals.sum(axis=0), described(names, groups @ observed.events, totals)
        return results

    parts, tables = list(over_days(of_part)), []
    for name in limits:
        totals, by_series = (
            np.sum([part[name][0] for part in parts], axis=0),
            [part[name][1] for part in parts],
        )
        own = pd.concat(by_series)
        whole = described(["all"], np.array([own["baseline"].sum()]), totals[None])
        tables.append(pd.concat([whole, *[own] * (len(own) > 1)]).assign(range=name))
    table = pd.concat(tables, ignore_index=True).assign(exposure=basis.name, reference=reference)
    table = table[["exposure", "reference", "range", "series", "baseline", "cases", "lower", "upper"]]
    shares = {"fraction": "cases", "fraction_lower": "lower", "fraction_upper": "upper"}
    events = table["baseline"].where(table["baseline"] > 0, 1)
    return table.assign(**{share: table[count] / events for share, count in shares.items()})


def _contrasts(
    response: ResponseFunction,
    observed: "ObservedSeries",
    basis: ExposureBasis,
    reference: float,
    limits: Mapping[str, tuple[float, float]],
) -> Iterator[tuple[str, np.ndarray]]:
    """For each range, how the columns change when the concentrations in it are set to the reference."""
    windows = {
        name: observed.index.window(observed.concentrations[name], each.lags)[observed.rows]
        for name, each in response.exposures.items()
    }
    own, before = windows[basis.name], response._terms.columns(windows)
    # A model of the mean over the lags knows nothing of single days, so its ranges are of that mean.
    values = own.mean(axis=1, keepdims=True) if basis.lag_curve.kind == "mean" else own
    for name, (low, high) in limits.items():
        changed = np.where((values >= low) & (values <= high), reference, own)
        yield name, response._terms.columns(windows | {basis.name: changed}) - before


def _limits(basis: ExposureBasis, reference: float, ranges: Ranges | None) -> dict[str, tuple[float, float]]:
    limits = {"total": (-np.inf, np.inf)}
    if ranges is None:
        return limits | {"below": (-np.inf, reference), "above": (reference, np.inf)}
    if not isinstance(ranges, Mapping) or "total" in ranges:
        raise InputError(
            'ranges gives limits by a name other than "total", as in {"extreme": ["p97.5", "p100"]}.'
        )
    for name, given in ranges.items():
        ends = concentrations(basis, given, f"The range '{name}'")
        if len(ends) != 2 or ends[0] > ends[1]:
            raise InputError(f"The range '{name}' must be a lower and a higher value, not {given!r}.")
        # The days before the first fitted one can lie beyond the fitted extremes.
        limits[name] = (-np.inf if given[0] == "p0" else ends[0], np.inf if given[1] == "p100" else ends[1])
    return limits
