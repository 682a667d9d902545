"""Attributable cases without a grid: one exposure for a population, or its shares by category."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from epifit.base.errors import InputError, StatisticalWarning, check_choice, listed, warn
from epifit.base.options import finite_number, number_list
from epifit.results.fit import Fit
from epifit.results.response import ResponseFunction
from epifit.terms.overlap import refuse_overlaps
from impact.functions.curves import RiskCurve, log_limits
from impact.tables.arguments import as_response

_FRACTIONS = ["fraction", "fraction_lower", "fraction_upper"]
_CASES = ["cases", "lower", "upper"]


@dataclass(frozen=True, eq=False, repr=False)
class Assessment:
    """The share of cases, and their number, that an exposure accounts for. `assess` makes one."""

    _labels: pd.Index
    _fractions: np.ndarray  # rows by central, lower and upper
    _baseline: np.ndarray | None
    _has_interval: bool

    @property
    def summary(self) -> pd.DataFrame:
        """For each population, the attributable `fraction` and, given a baseline, `cases`, with limits."""
        width = 3 if self._has_interval else 1
        fractions = self._fractions[:, :width]
        table = pd.DataFrame(fractions, index=self._labels, columns=_FRACTIONS[:width], copy=True)
        if self._baseline is not None:
            table["baseline"] = self._baseline
            table[_CASES[:width]] = fractions * self._baseline[:, None]
        return table

    @property
    def total(self) -> pd.Series:
        """`baseline`, `cases` and limits summed over the rows, which all share one relative risk."""
        if self._baseline is None:
            raise InputError("A total needs numbers of cases. Give assess a baseline.")
        return self.summary.drop(columns=_FRACTIONS, errors="ignore").sum().rename("total")

    def __repr__(self) -> str:
        return self.summary.to_string()

    def _repr_html_(self) -> str:
        return self.summary.to_html()


def assess(
    exposure: ArrayLike,
    *,
    rr: float | Sequence[float] | None = None,
    per: float | None = None,
    curve: RiskCurve | None = None,
    response: ResponseFunction | Fit | None = None,
    threshold: float | None = None,
    shares: ArrayLike | None = None,
    baseline: ArrayLike | None = None,
) -> Assessment:
    """The cases attributable to exposure above a `threshold`, out of the `baseline` cases that occur.

    `exposure` is one mean concentration, or a list or Series of them for several places or years. With
    `shares` it holds the concentration of each exposure category, and `shares` the part of the
    population in each (a table has a row for each place or year).

    The risk is one of: `rr`, alone or as [central, lower, upper], for each `per` units; a tabulated
    `curve`; or a `response` function of one pollutant. With no threshold a curve is read as it stands,
    and the others are measured from zero.
    """
    concentrations = _numbers("exposure", exposure, dimensions=1 if shares is None else 2)
    if shares is None:
        concentrations = concentrations.reshape(-1, 1)
        weights = np.ones_like(concentrations)
        by_row = [exposure, baseline]
    else:
        concentrations, weights = _categories(exposure, concentrations, shares)
        by_row = [*(table for table in (exposure, shares) if np.ndim(table) == 2), baseline]
    cases = None if baseline is None else _numbers("baseline", baseline, dimensions=1).reshape(-1)
    if cases is not None and len(concentrations) not in (1, len(cases)):
        raise InputError(
            f"There are {len(concentrations)} exposures but {len(cases)} baselines. Give one baseline for "
            "each, or give shares if the exposures are categories of one population."
        )
    threshold = None if threshold is None else float(_numbers("threshold", threshold, dimensions=0))
    log_risks, has_interval = _log_risks(concentrations, rr, per, curve, response, threshold)
    if np.abs(log_risks).max() > 50:
        raise InputError(
            "The relative risk is astronomical. Check that exposure and per are in the same unit."
        )
    fractions = 1 - 1 / np.einsum("rc,rcl->rl", weights, np.exp(log_risks))
    rows = len(fractions) if cases is None else len(cases)
    ordered = np.column_stack([fractions[:, 0], fractions.min(axis=1), fractions.max(axis=1)])
    return Assessment(_labels(by_row, rows), np.broadcast_to(ordered, (rows, 3)), cases, has_interval)


def combine(
    assessments: Sequence[Assessment], *, method: str = "multiplicative", correlation: float = 0.0
) -> Assessment:
    """The joint burden of several pollutants on the same cases.

    "multiplicative" multiplies the relative risks; "additive" adds the attributable fractions, and so
    counts some cases twice. The limits take the errors of the risks to have one `correlation`, from 0
    (independent) to 1 (lower limits go with lower limits).
    """
    check_choice("method", method, ("multiplicative", "additive"))
    if not 0 <= finite_number("correlation", correlation) <= 1:
        raise InputError(f"correlation must be from 0 to 1, not {correlation}.")
    baseline = _common_baseline(assessments)
    fractions = np.array([each._fractions for each in assessments])
    terms = fractions if method == "additive" else -np.log1p(-fractions)
    margins = terms - terms[..., :1]
    variance = (1 - correlation) * (margins**2).sum(axis=0) + correlation * margins.sum(axis=0) ** 2
    joint = terms[..., :1].sum(axis=0) + np.sqrt(variance) * [0, -1, 1]
    if method == "multiplicative":
        joint = -np.expm1(-joint)
    elif joint.max() > 1:
        warn(
            'The added fractions reach more than all cases. Use method="multiplicative".', StatisticalWarning
        )
    return Assessment(assessments[0]._labels, joint, baseline, assessments[0]._has_interval)


def _common_baseline(assessments: Sequence[Assessment]) -> np.ndarray | None:
    if not isinstance(assessments, Sequence) or len(assessments) < 2:
        raise InputError("combine needs a list of two or more assessments.")
    if not all(isinstance(each, Assessment) for each in assessments):
        raise InputError("combine takes the results of assess, one for each pollutant.")
    if not all(each._labels.equals(assessments[0]._labels) for each in assessments):
        raise InputError("The assessments have different rows. Give each the same places or years, in order.")
    if len({each._has_interval for each in assessments}) > 1:
        raise InputError(
            "Only some of the assessments have an interval. Give every risk its limits, or none."
        )
    baselines = [each._baseline for each in assessments if each._baseline is not None]
    if not all(np.allclose(each, baselines[0], rtol=1e-9, atol=0) for each in baselines):
        raise InputError("The assessments have different baselines. Only risks of the same cases combine.")
    return baselines[0] if baselines else None


def _numbers(option: str, values: Any, *, dimensions: int) -> np.ndarray:
    try:
        array = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{option} must hold only numbers, with as many in each row.") from None
    if array.ndim > dimensions or not array.size:
        expected = ("one number", "a number or a list of them", "a list or a table of numbers")[dimensions]
        raise InputError(f"{option} must be {expected}, but has shape {array.shape}.")
    if (bad := ~np.isfinite(array) | (array < 0)).any():
        position = int(bad.argmax())
        where = f"Value {position + 1} of {option}" if array.ndim else option
        raise InputError(f"{where} is {array.flat[position]:g}. Give a number of zero or more.")
    return array


def _categories(exposure: Any, concentrations: np.ndarray, shares: Any) -> tuple[np.ndarray, np.ndarray]:
    """Concentrations and shares that add to 1, with a row for each population."""
    concentrations = np.atleast_2d(concentrations)
    weights = np.atleast_2d(_numbers("shares", shares, dimensions=2))
    rows = {len(concentrations), len(weights)} - {1}
    if concentrations.shape[1] != weights.shape[1] or len(rows) > 1:
        raise InputError(
            f"exposure has shape {np.shape(exposure)} but shares has {np.shape(shares)}. "
            "Give one share for each category."
        )
    named = [each.axes[-1] for each in (exposure, shares) if isinstance(each, pd.Series | pd.DataFrame)]
    if len(named) == 2 and not named[0].equals(named[1]):
        raise InputError("exposure and shares name different categories. Give both the same ones, in order.")
    totals = weights.sum(axis=1, keepdims=True)
    if (wrong := (abs(totals - 1) > 0.0201) & (abs(totals - 100) > 2.01)).any():
        raise InputError(
            f"The shares add to {totals[wrong][0]:g}, not to 1 or 100. Put people who are not exposed in a "
            "category at the threshold, and divide numbers of people by their total."
        )
    concentrations, weights = np.broadcast_arrays(concentrations, weights / totals)
    return concentrations, weights


def _labels(inputs: list[Any], rows: int) -> pd.Index:
    indexes = [
        each.index for each in inputs if isinstance(each, pd.Series | pd.DataFrame) and len(each) == rows
    ]
    if not all(index.equals(indexes[0]) for index in indexes):
        raise InputError(
            "exposure, shares and baseline are labelled differently. Give them one index, in order."
        )
    return indexes[0] if indexes else pd.RangeIndex(rows)


def _log_risks(
    concentrations: np.ndarray,
    rr: float | Sequence[float] | None,
    per: float | None,
    curve: RiskCurve | None,
    response: ResponseFunction | Fit | None,
    threshold: float | None,
) -> tuple[np.ndarray, bool]:
    """Central and limiting log risks against the threshold on a last axis, and whether there are limits."""
    if sum(risk is not None for risk in (rr, curve, response)) != 1:
        raise InputError("Give exactly one of rr, curve and response.")
    if (rr is None) != (per is None):
        raise InputError("rr and per go together: rr=1.08, per=10 is a risk of 1.08 for each 10 units.")
    floor = threshold or 0.0
    raised = np.maximum(concentrations, floor)
    if curve is not None:
        if not isinstance(curve, RiskCurve):
            raise InputError("curve must be a RiskCurve(concentrations, rr, lower=..., upper=...).")
        # Below a table that starts at no excess risk there is nothing left to guess.
        _warn_outside(raised, 0.0 if curve.rr[0] == 1 else curve.observed[0], curve.observed[1], "held level")
        reference = 0.0 if threshold is None else log_limits(curve, threshold)
        return log_limits(curve, raised) - reference, curve.lower is not None
    if response is not None:
        return _response_risks(as_response(response), raised, floor), True
    if finite_number("per", per) <= 0:
        raise InputError(f"per is {per}. Give the increase in concentration that rr refers to, such as 10.")
    ratios = number_list("rr", [rr] if isinstance(rr, Real) else rr)
    central, lower, upper = ratios if len(ratios) == 3 else ratios[:1] * 3 or (0, 0, 0)
    if len(ratios) not in (1, 3) or not 0 < lower <= central <= upper:
        raise InputError(
            f"rr is [{listed(ratios)}]. Give one positive ratio, or [central, lower, upper] "
            "such as [1.08, 1.06, 1.09]."
        )
    return (raised - floor)[..., None] * np.log([central, lower, upper]) / per, len(ratios) == 3


def _response_risks(response: ResponseFunction, concentrations: np.ndarray, floor: float) -> np.ndarray:
    if len(response.exposures) > 1 or response.link != "log":
        raise InputError(
            "response must be a log-link ResponseFunction of one pollutant. Run any other kind on a grid, "
            "which may have a single cell."
        )
    refuse_overlaps(response)
    if response.time_basis == "daily" and not response.is_linear:
        raise InputError(
            "A curved daily function cannot be applied to mean exposures. Run it on daily surfaces."
        )
    if (observed := next(iter(response.exposures.values())).observed) is not None:
        _warn_outside(np.append(concentrations, floor), *observed, "extrapolated")
    risks = response.curve(at=concentrations.ravel(), reference=floor)[["rr", "lower", "upper"]]
    return np.log(risks.to_numpy()).reshape(*concentrations.shape, 3)


def _warn_outside(concentrations: np.ndarray, start: float, end: float, treatment: str) -> None:
    if (outside := (concentrations < start) | (concentrations > end)).any():
        warn(
            f"A concentration of {concentrations[outside][0]:g} is outside the {start:g} to {end:g} that the "
            f"risk covers, where it is {treatment}. Check the unit.",
            StatisticalWarning,
        )
