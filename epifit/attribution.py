"""The cases on a study's own days that other concentrations would have avoided."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import sparse

from epifit.errors import InputError
from epifit.response import ResponseFunction
from epifit.terms.exposure import ExposureBasis
from epifit.terms.lag_effects import Concentration, concentrations, reference_value
from epifit.terms.options import normal_quantile

if TYPE_CHECKING:
    from epifit.fit import ObservedSeries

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
    observed: "ObservedSeries",
    exposure: str | None,
    *,
    reference: Concentration | None,
    ranges: Ranges | None,
    draws: int,
    seed: int,
    level: float,
) -> pd.DataFrame:
    """One row for each range and series; see `Fit.attributable`."""
    normal_quantile(level)
    basis = response._one_exposure(exposure)
    reference = reference_value(response, basis, reference)
    windows = {
        name: observed.index.window(observed.concentrations[name], each.lags)[observed.rows]
        for name, each in response.exposures.items()
    }
    own, before = windows[basis.name], response._terms.columns(windows)
    # A model of the mean over the lags knows nothing of single days, so its ranges are of that mean.
    values = own.mean(axis=1, keepdims=True) if basis.lag_curve.kind == "mean" else own
    series, codes = np.unique(observed.index.series[observed.rows], return_inverse=True)
    names = ["all", *(observed.series_names[code] for code in series if len(series) > 1)]
    groups = membership([np.zeros_like(codes), *[codes] * (len(series) > 1)])
    coefficients = np.vstack([response.coefficients, response.sample(draws, seed=seed)])
    tables = []
    for name, (low, high) in _limits(basis, reference, ranges).items():
        changed = np.where((values >= low) & (values <= high), reference, own)
        contrasts = response._terms.columns(windows | {basis.name: changed}) - before
        totals = avoided_by_group(observed.events, contrasts, coefficients, groups)
        lower, upper = np.quantile(totals[:, 1:], [0.5 - level / 2, 0.5 + level / 2], axis=1)
        described = {"exposure": basis.name, "reference": reference, "range": name, "series": names}
        counts = {"baseline": groups @ observed.events, "cases": totals[:, 0], "lower": lower, "upper": upper}
        tables.append(pd.DataFrame(described | counts))
    table = pd.concat(tables, ignore_index=True)
    shares = {"fraction": "cases", "fraction_lower": "lower", "fraction_upper": "upper"}
    events = table["baseline"].where(table["baseline"] > 0, 1)
    return table.assign(**{share: table[count] / events for share, count in shares.items()})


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
