"""Reading an exposure-lag-response surface: by lag, cumulatively, and at its lowest point."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from epifit.base import limits
from epifit.base.draws import interval
from epifit.base.errors import InputError, StatisticalWarning, warn
from epifit.base.options import check_level, finite_number
from epifit.terms.exposure import ExposureBasis

if TYPE_CHECKING:
    from epifit.results.response import ResponseFunction

Concentration = float | str
"""A number, or a percentile of the fitted values such as "p99"."""

LEAST_RISK = "least-risk"
_SEARCH_POINTS = 1001
_BLOCK_DRAWS = 2000


def concentrations(basis: ExposureBasis, given: object, option: str) -> np.ndarray:
    """One or several numbers or percentiles, as numbers."""
    values = (
        given
        if isinstance(given, Sequence | np.ndarray | pd.Series) and not isinstance(given, str)
        else [given]
    )
    if not len(values) or any(value is None for value in values):
        raise InputError(f'{option} needs numbers or percentiles, such as [10, "p99"].')
    try:
        return np.array(
            [
                basis.contrast(value)[0] if isinstance(value, str) else finite_number(option, value)
                for value in values
            ]
        )
    except InputError as error:
        raise InputError(str(error).replace("start must", f"{option} must")) from None


def reference_value(
    response: "ResponseFunction", basis: ExposureBasis, reference: Concentration | None
) -> float:
    """A reference as a number: the exposure's start, a number, a percentile or the point of least risk."""
    if reference is None:
        return basis.start
    if isinstance(reference, str) and not reference.startswith("p"):
        if reference != LEAST_RISK:
            raise InputError(f'reference must be a number, a percentile such as "p50", or "{LEAST_RISK}".')
        return float(least_risk(response, basis.name, draws=2)["concentration"])
    return float(concentrations(basis, [reference], "reference")[0])


def by_lag(
    response: "ResponseFunction",
    exposure: str | None,
    *,
    at: object,
    reference: Concentration | None,
    cumulative: bool,
    level: float,
) -> pd.DataFrame:
    """One row for each concentration and lag; see `ResponseFunction.lag_effects`."""
    basis = response._one_exposure(exposure)
    if basis.lag_curve.kind == "mean":
        raise InputError(
            f"'{basis.name}' enters as its mean over the lags, which gives no effect for each lag. "
            'Give it a lag_curve, such as "free".'
        )
    reference = reference_value(response, basis, reference)
    values = concentrations(basis, basis.start + basis.increment if at is None else at, "at")
    weights, lags = basis.lag_weights, basis.lag_days
    size = len(values) * len(lags) * response._terms.width
    limits.check_limit(
        "Concentrations times lags times coefficients", size, limits.SURFACE_VALUES, "Shorten at."
    )
    held = {each.name: each.start for each in response._terms.bases}
    points = np.append(values, reference)
    steady, own = response.basis(held | {basis.name: points}), basis.curve.columns(points)
    overall, rises = steady[:-1] - steady[-1], own[:-1] - own[-1]
    # An interaction is with the mean over the lags, so each lag has an equal share of it.
    contrasts = np.repeat(overall[:, None, :] / len(lags), len(lags), axis=1)
    crossed = rises[:, None, :, None] * weights[None, :, None, :]
    contrasts[:, :, response._terms.span(basis.name)] = crossed.reshape(len(values), len(lags), -1)
    if cumulative:
        contrasts = contrasts.cumsum(axis=1)
    described = pd.DataFrame(
        {
            "exposure": basis.name,
            "concentration": np.repeat(values, len(lags)),
            "reference": reference,
            "lag": np.tile(lags, len(values)),
        }
    )
    return described.join(response._contrast(contrasts.reshape(len(described), -1), level=level))


def has_lowest_point(basis: ExposureBasis) -> bool:
    """Whether the curve is smooth and can bend, so that its lowest point means something."""
    return basis.curve.kind in ("ns", "pspline", "poly") and basis.curve.width > 1


def least_risk(
    response: "ResponseFunction",
    exposure: str | None,
    *,
    between: Sequence[Concentration] = ("p1", "p99"),
    draws: int = 5000,
    seed: int = 0,
    level: float = 0.95,
    quiet: bool = False,
) -> pd.Series:
    """The lowest point of the overall curve; see `ResponseFunction.least_risk`."""
    check_level(level)
    basis = response._one_exposure(exposure)
    if not has_lowest_point(basis):
        raise InputError(
            f"'{basis.name}' enters as a line or as steps, so it has no single point of least risk. "
            'Give it a curve, such as { kind = "ns", df = 4 }.'
        )
    ends = concentrations(basis, between, "between")
    if len(ends) != 2 or ends[0] >= ends[1]:
        raise InputError(
            f'between must be a lower and a higher value, such as ["p1", "p99"], not {between!r}.'
        )
    grid = np.linspace(ends[0], ends[1], _SEARCH_POINTS)
    columns = response.basis({each.name: each.start for each in response._terms.bases} | {basis.name: grid})
    lowest = int(np.argmin(columns @ response.coefficients))
    sample = response.sample(draws, seed=seed)
    blocks = np.array_split(sample, -(-len(sample) // _BLOCK_DRAWS))
    drawn = grid[np.concatenate([(block @ columns.T).argmin(axis=1) for block in blocks])]
    lower, upper = interval(drawn, level)
    at_edge = lowest in (0, len(grid) - 1)
    if at_edge and not quiet:
        warn(
            f"The risk from '{basis.name}' is least at {grid[lowest]:.4g}, the edge of the range searched, so the "
            "curve shows no turning point there. A stated reference may serve better.",
            StatisticalWarning,
        )
    result = {"concentration": grid[lowest], "lower": lower, "upper": upper, "se": drawn.std(ddof=1)}
    if basis.percentiles is not None:
        result["percentile"] = np.interp(
            grid[lowest], basis.percentiles, np.linspace(0, 100, len(basis.percentiles))
        )
    return pd.Series({"exposure": basis.name, **result, "at_edge": at_edge}, name="least risk")
