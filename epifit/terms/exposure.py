"""An exposure as the user states it, and its basis once the data have fixed knots and contrast."""

import re
from collections.abc import Iterable, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from epifit.base import limits
from epifit.base.errors import InputError, check_kind, described
from epifit.base.options import finite_number, from_mapping, whole_number
from epifit.terms.curves import LAG_KINDS, VALUE_KINDS, Curve, Quantiles, quantiles_of
from epifit.terms.splines import roughness

JOINT = "joint"
_STORED_PROBABILITIES = np.linspace(0, 1, 1001)


def lag_range(lags: Any) -> tuple[int, int]:
    """The first and last lag, from one lag or an inclusive range."""
    pair = [lags, lags] if isinstance(lags, Integral) else lags
    if isinstance(pair, str) or not isinstance(pair, Sequence) or len(pair) != 2:
        raise InputError(f"lags must be a first and a last lag, such as [0, 2], not {lags!r}.")
    # A negative lag is a lead, used as a negative control.
    first, last = (whole_number("A lag", lag, least=-limits.LAG_DAYS) for lag in pair)
    if first > last:
        raise InputError(f"lags run from the shorter to the longer: write [{last}, {first}].")
    limits.check_limit("The longest lag", last, limits.LAG_DAYS, "For long-term exposure use a cohort.")
    return first, last


def single_lag_advice(lag: int) -> str:
    """For a lag curve over one lag, where dlnm would take the number for the longest."""
    first, last = sorted((0, lag))
    return f"its lags are lag {lag} alone. For lags {first} to {last}, write lags = [{first}, {last}]."


def _percentile(text: str) -> float:
    match = re.fullmatch(r"p(\d+(\.\d+)?)", text)
    if not match or float(match[1]) > 100:
        raise InputError(f'start must be a number or a percentile from "p0" to "p100", not {text!r}.')
    return float(match[1]) / 100


def _contrast(start: float | str, increment: float | str, quantiles: Quantiles) -> tuple[float, float]:
    if isinstance(start, str):
        start = float(quantiles(np.array([_percentile(start)]))[0])
    if increment == "iqr":
        increment = float(np.diff(quantiles(np.array([0.25, 0.75])))[0])
        if increment == 0:
            raise InputError("its interquartile range is zero. State an increment, such as increment = 10.")
    elif isinstance(increment, str) or increment == 0:
        raise InputError(f'increment must be "iqr" or a number other than zero, not {increment!r}.')
    return finite_number("start", start), finite_number("increment", increment)


@dataclass(frozen=True, kw_only=True)
class Exposure:
    """How a pollutant enters a model, and the contrast to report. A dict with these keys does as well.

    `lags` is an inclusive range of days. `curve` is "linear", "pspline" or a dict with a `kind`
    ("poly", "ns", "pspline", "strata") and its `degree`, `df`, `knots` or `bounds`. `lag_curve` is
    "mean", "free" or such a dict ("poly", "ns", "strata"). The effect runs from `start` (a number, or
    a percentile such as "p25") to `start + increment` (a number, or "iqr").
    """

    unit: str | None = None
    metric: str | None = None
    lags: Sequence[int] | int = (0, 0)
    lag_curve: Any = "mean"
    curve: Any = "linear"
    start: float | str = "p25"
    increment: float | str = "iqr"

    def __post_init__(self) -> None:
        for option in ("unit", "metric"):
            if not isinstance(getattr(self, option), str | None):
                raise InputError(f"{option} must be text, not {getattr(self, option)!r}.")
        object.__setattr__(self, "lags", lag_range(self.lags))
        object.__setattr__(self, "curve", Curve.of(self.curve, option="curve", kinds=VALUE_KINDS))
        object.__setattr__(self, "lag_curve", Curve.of(self.lag_curve, option="lag_curve", kinds=LAG_KINDS))
        _contrast(self.start, self.increment, lambda probabilities: probabilities)


Exposures = Mapping[str, Exposure | Mapping[str, Any]] | Sequence[str] | str


def optional_exposures(given: Exposures | None) -> dict[str, Exposure]:
    """As `as_exposures`, where there may be none."""
    if given is None or (isinstance(given, Sized) and not len(given)):
        return {}
    return as_exposures(given)


def as_exposures(given: Exposures) -> dict[str, Exposure]:
    """Exposures by column name, from a name, a list of names, or a mapping of options."""
    check_kind(
        "exposures",
        given,
        Iterable | None,
        "the names of columns",
        'Give ["pm25"], or {"pm25": {"lags": 1}}.',
    )
    if isinstance(given, str):
        given = [given]
    stated = given if isinstance(given, Mapping) else {name: {} for name in (() if given is None else given)}
    if not stated:
        raise InputError("No exposure is given. Name at least one column, such as [exposures.pm10].")
    if JOINT in stated:
        raise InputError(f"An exposure cannot be called '{JOINT}', the joint effect's name. Rename it.")
    exposures = {}
    for name, options in stated.items():
        if not isinstance(options, Exposure | Mapping):
            raise InputError(
                f"Exposure '{name}' needs options such as {{'lags': (0, 1)}}, not {described(options)}."
            )
        try:
            exposures[name] = options if isinstance(options, Exposure) else from_mapping(Exposure, options)
        except InputError as error:
            raise InputError(f"Exposure '{name}': {error}") from None
    return exposures


def typical_values(exposure: Exposure, window: np.ndarray) -> np.ndarray:
    """What knots and percentiles are taken from: the mean over the lags, or else the first lag."""
    return window.mean(axis=-1) if exposure.lag_curve.kind == "mean" else window[..., 0]


@dataclass(frozen=True, kw_only=True)
class ExposureBasis:
    """One exposure's columns: a curve of the mean over its lags, or a curve crossed with a lag curve.

    A *window* holds concentrations with the lags, first to last, on its last axis.
    """

    name: str
    unit: str | None = None
    metric: str | None = None
    lags: tuple[int, int] = (0, 0)
    curve: Curve = field(default_factory=Curve)
    lag_curve: Curve = field(default_factory=lambda: Curve(kind="mean"))
    start: float = 0.0
    increment: float = 1.0
    percentiles: tuple[float, ...] | None = field(default=None, repr=False)
    """The fitted concentrations at equal steps of probability, from the least to the greatest."""

    @classmethod
    def learn(cls, name: str, exposure: Exposure, quantiles: Quantiles | None) -> "ExposureBasis":
        """Fix the basis and the contrast from the distribution of `typical_values`, or from none."""
        lags = lag_range(exposure.lags)
        percentiles = None if quantiles is None else tuple(quantiles(_STORED_PROBABILITIES).tolist())
        try:
            if percentiles and percentiles[-1] - percentiles[0] <= 1e-12 * abs(percentiles[0]):
                raise InputError(
                    f"it is {percentiles[0]:g} on every fitted row, so it has no effect to estimate. "
                    "Check the column and the filters."
                )
            curve = exposure.curve
            if quantiles is not None or curve.kind != "poly":  # published powers are taken from zero
                curve = curve.learn(quantiles or _no_quantiles)
            start, increment = _contrast(exposure.start, exposure.increment, quantiles or _no_quantiles)
            return cls(
                name=name,
                unit=exposure.unit,
                metric=exposure.metric,
                lags=lags,
                curve=curve,
                lag_curve=_learn_lag_curve(exposure.lag_curve, lags),
                start=start,
                increment=increment,
                percentiles=percentiles,
            )
        except InputError as error:
            raise InputError(f"'{name}': {error}") from None

    @property
    def observed(self) -> tuple[float, float] | None:
        """The least and greatest concentration fitted, if known."""
        return None if self.percentiles is None else (self.percentiles[0], self.percentiles[-1])

    @property
    def lag_days(self) -> np.ndarray:
        """Each lag of the window."""
        return np.arange(self.lags[0], self.lags[1] + 1)

    @cached_property
    def lag_weights(self) -> np.ndarray:
        """One row a lag, one column a lag coefficient."""
        return self.lag_curve.lag_weights(self.lag_days)

    @property
    def width(self) -> int:
        """The number of columns. Lag coefficients vary fastest."""
        return self.curve.width * self.lag_weights.shape[1]

    @property
    def labels(self) -> list[str]:
        """A name for each column."""
        labels = self.curve.labels(self.name)
        if self.lag_curve.kind == "mean":
            return labels
        lag_labels = [f"lag{lag}" for lag in self.lag_days]
        if self.lag_curve.kind != "free":
            lag_labels = [f"lag[{column + 1}]" for column in range(self.lag_weights.shape[1])]
        return [f"{label}:{lag_label}" for label in labels for lag_label in lag_labels]

    def columns(self, window: np.ndarray) -> np.ndarray:
        """The columns for a window of concentrations."""
        if self.lag_curve.kind == "mean":
            return self.curve.columns(window.mean(axis=-1))
        crossed = np.swapaxes(self.curve.columns(window), -1, -2) @ self.lag_weights
        return crossed.reshape(*window.shape[:-1], self.width)

    def steady(self, concentration: np.ndarray) -> np.ndarray:
        """The columns for a concentration held through all the lags."""
        columns = self.curve.columns(concentration)
        if self.lag_curve.kind == "mean":
            return columns
        crossed = columns[..., None] * self.lag_weights.sum(axis=0)
        return crossed.reshape(*columns.shape[:-1], self.width)

    def penalty(self) -> np.ndarray | None:
        """The roughness of a penalised curve, summed over its lags."""
        if self.curve.kind != "pspline":
            return None
        assert self.curve.knots is not None and self.curve.bounds is not None
        return np.kron(roughness(self.curve.knots, self.curve.bounds), self.lag_weights.T @ self.lag_weights)

    def straight_line(self) -> np.ndarray:
        """The combinations of the columns that are linear in the concentration; all of them for strata."""
        if self.curve.kind in ("linear", "strata"):
            return np.eye(self.width)
        if self.curve.kind == "poly":
            slope = np.eye(self.curve.width, 1)
        else:
            assert self.curve.knots is not None and self.curve.bounds is not None
            points = np.r_[self.curve.knots, self.curve.bounds]
            slope = np.linalg.lstsq(self.curve.columns(points), points - self.curve.bounds[0])[0][:, None]
        return np.kron(slope, np.eye(self.lag_weights.shape[1]))

    def contrast(
        self, start: float | str | None = None, increment: float | str | None = None
    ) -> tuple[float, float]:
        """A start and an increment as numbers; the stored ones where none is given."""
        quantiles = _no_quantiles if self.percentiles is None else quantiles_of(np.array(self.percentiles))
        try:
            return _contrast(
                self.start if start is None else start,
                self.increment if increment is None else increment,
                quantiles,
            )
        except InputError as error:
            raise InputError(f"'{self.name}': {error}") from None


def _no_quantiles(probabilities: np.ndarray) -> np.ndarray:
    raise InputError(
        "there are no data to take percentiles from. Give start, increment and knots as numbers."
    )


def _learn_lag_curve(curve: Curve, lags: tuple[int, int]) -> Curve:
    days = np.arange(lags[0], lags[1] + 1)
    if curve.kind == "ns" and curve.df == 1:
        raise InputError("an ns over lags includes an intercept, so its df is at least 2.")
    if curve.kind in ("mean", "free"):
        return curve
    if len(days) > 1:
        curve = curve.learn(quantiles_of(days), intercept=True)
        weights = curve.lag_weights(days)
        if np.linalg.matrix_rank(weights) == weights.shape[1]:
            return curve
    elif lags[0] != 0:
        raise InputError(f"a lag curve needs several lags, but {single_lag_advice(lags[0])}")
    raise InputError(
        f"its lag curve has more coefficients than lags {lags[0]} to {lags[1]} can tell apart. "
        "Use more lags or a simpler lag_curve."
    )
