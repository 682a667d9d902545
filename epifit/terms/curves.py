"""The shape of an effect over a variable's values, or over lags."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from functools import partial
from itertools import accumulate, repeat
from typing import Any, Literal

import numpy as np

from epifit.base import limits
from epifit.base.errors import InputError, check_choice
from epifit.base.options import from_mapping, number_list, true_or_false, whole_number
from epifit.terms.splines import natural_spline

Quantiles = Callable[[np.ndarray], np.ndarray]
"""Maps probabilities to values. Data too large for memory supply their own."""

_OPTIONS = {
    "linear": (),
    "poly": ("degree", "bounds"),
    "ns": ("df", "knots", "bounds"),
    "pspline": ("df", "knots", "bounds", "unconditional"),
    "strata": ("knots",),
    "mean": (),
    "free": (),
}
PENALISED_DF = 9
_LEAST_SHARE = 0.005
_MOST_DEGREE = 10


def quantiles_of(values: np.ndarray) -> Quantiles:
    """R's default quantile rule over the values."""
    ordered = np.sort(values)
    ranks = np.arange(len(ordered), dtype=float)
    return lambda probabilities: np.interp(np.asarray(probabilities) * ranks[-1], ranks, ordered)


def _first_share(quantiles: Quantiles, value: float, side: Literal["left", "right"]) -> float:
    """The probability at which the quantiles reach ("left") or pass ("right") a value."""
    bracket = np.array([0.0, 1.0])
    for _ in range(3):
        grid = np.linspace(bracket[0], bracket[1], 1001)
        crossing = np.searchsorted(quantiles(grid), value, side=side)
        bracket = grid[np.clip([crossing - 1, crossing], 0, 1000)]
    return float(bracket.mean())


@dataclass(frozen=True, kw_only=True)
class Curve:
    """A basis. `learn` fills in what was left to the data, so that new values get the same columns.

    `df` counts columns. A polynomial is centred midway between its bounds. The knots of `strata`
    are the lowest values of every stratum but the first. An `unconditional` pspline has a covariance that
    allows for the choice of its smoothing.
    """

    kind: str = "linear"
    degree: int | None = None
    df: int | None = None
    knots: Sequence[float] | None = None
    bounds: Sequence[float] | None = None
    unconditional: bool | None = None

    def __post_init__(self) -> None:
        check_choice("A curve's kind", self.kind, _OPTIONS)
        checks: dict[str, Callable[[str, Any], Any]] = {
            "degree": partial(whole_number, least=1),
            "df": partial(whole_number, least=1),
            "knots": number_list,
            "bounds": number_list,
            "unconditional": true_or_false,
        }
        for option, check in checks.items():
            value = getattr(self, option)
            if value is None:
                continue
            if option not in _OPTIONS[self.kind]:
                raise InputError(f"A curve of kind '{self.kind}' takes no {option}. Remove it.")
            vars(self)[option] = check(option, value)
        if self.kind == "poly" and not 1 <= (self.degree or 0) <= _MOST_DEGREE:
            raise InputError(f"A polynomial needs a degree from 1 to {_MOST_DEGREE}, such as degree = 3.")
        if self.kind == "ns" and self.df is None and self.knots is None:
            raise InputError("A natural spline needs df or knots, such as df = 3.")
        if self.kind == "strata" and not self.knots:
            raise InputError("Strata need knots: the lowest value of each stratum after the first.")
        if self.df is not None and self.knots is not None:
            raise InputError("Give a spline df or knots, not both.")
        if self.bounds is not None and (len(self.bounds) != 2 or self.bounds[0] >= self.bounds[1]):
            raise InputError(f"bounds must be a lower and a higher number, not {list(self.bounds)}.")
        if self.knots is not None:
            vars(self).update(knots=tuple(sorted(self.knots)))
        size = self.df or len(self.knots or ())
        limits.check_limit("A spline's size", size, limits.DESIGN_COLUMNS, "Lower df.")

    @classmethod
    def of(cls, given: Any, *, option: str, kinds: Any) -> "Curve":
        """A curve from its kind's name or a mapping of options. `kinds` is the `Literal` of those allowed."""
        if isinstance(given, Curve):
            given = given.to_dict()
        if isinstance(given, str):
            given = {"kind": given}
        if not isinstance(given, Mapping) or "kind" not in given:
            raise InputError(f'{option} must be a name or a table with a kind: {{ kind = "ns", df = 3 }}.')
        check_choice(option, given["kind"], kinds)
        return from_mapping(cls, given)

    def to_dict(self) -> dict[str, Any]:
        """The options that are set."""
        return {option: value for option, value in asdict(self).items() if value is not None}

    def stated(self) -> str | dict[str, Any]:
        """As a user writes it: the kind alone if it has no options."""
        options = self.to_dict()
        return options if len(options) > 1 else self.kind

    def learn(self, quantiles: Quantiles, *, intercept: bool = False) -> "Curve":
        """Fix the bounds and knots from the distribution of the fitted values."""
        if "bounds" not in _OPTIONS[self.kind]:
            return self
        low, high = self.bounds or quantiles(np.array([0.0, 1.0]))
        if low == high:
            raise InputError(f"it is {low:g} on every fitted row, so it has no curve. Remove it.")
        if self.kind == "poly":
            return replace(self, bounds=(low, high))
        knots = self.knots
        if knots is None and self.kind == "pspline":
            knots = _even_knots(quantiles, low, high, (self.df or PENALISED_DF) - 1)
        elif knots is None:
            count = max((self.df or 1) - (2 if intercept else 1), 0)
            below, above = self._shares_below(quantiles, low, high)
            knots = list(quantiles(np.linspace(below, above, count + 2)[1:-1]))
        if not all(low < knot < high for knot in knots):
            raise InputError(
                f"its knots ({', '.join(f'{knot:g}' for knot in knots[:8])}) must lie strictly between "
                f"{low:g} and {high:g}. Lower df, or give knots inside that range."
            )
        if self.kind == "pspline" and not knots:
            raise InputError("it has too few distinct values for a penalised spline. Use a linear term.")
        return replace(self, df=None, knots=knots, bounds=(low, high))

    def _shares_below(self, quantiles: Quantiles, low: float, high: float) -> tuple[float, float]:
        """The probabilities of the first and last values inside the bounds, between which R places knots."""
        if self.bounds is None:
            return 0.0, 1.0
        below, above = _first_share(quantiles, low, "left"), _first_share(quantiles, high, "right")
        if below >= above:
            raise InputError(f"no value lies between its bounds, {low:g} and {high:g}. Widen them.")
        return below, above

    @property
    def centre(self) -> float:
        """Where a polynomial's powers are taken from: a round number, which keeps them well conditioned."""
        if self.bounds is None:
            return 0.0
        low, high = self.bounds
        return round((low + high) / 2, 1 - int(np.floor(np.log10(high - low))))

    @property
    def width(self) -> int:
        """The number of columns of a learnt curve, without an intercept."""
        if self.kind == "strata":
            return len(self.knots or ())
        if self.kind in ("ns", "pspline"):
            return len(self.knots or ()) + 1
        return self.degree or 1

    def columns(self, x: np.ndarray) -> np.ndarray:
        """A learnt curve at x, on a new last axis, without an intercept. NaN stays NaN."""
        x = np.asarray(x, dtype=float)
        if self.kind == "linear":
            return x[..., None]
        if self.kind == "poly":
            return np.stack(list(accumulate(repeat(x - self.centre, self.width), np.multiply)), axis=-1)
        assert self.knots is not None
        if self.kind == "strata":
            stratum = np.searchsorted(self.knots, x, side="right")[..., None]
            return np.where(np.isnan(x)[..., None], np.nan, stratum == np.arange(1, self.width + 1))
        assert self.bounds is not None
        return natural_spline(x, self.knots, self.bounds)

    def labels(self, name: str) -> list[str]:
        """A name for each column."""
        if self.kind == "linear":
            return [name]
        if self.kind == "poly":
            centre = self.centre
            base = f"({name} {'-' if centre > 0 else '+'} {abs(centre):g})" if centre else name
            return [name, *(f"{base}^{power}" for power in range(2, self.width + 1))]
        if self.kind == "strata":
            return [f"{name}[from {knot:g}]" for knot in self.knots or ()]
        return [f"{self.kind}({name})[{column + 1}]" for column in range(self.width)]

    def lag_weights(self, lags: np.ndarray) -> np.ndarray:
        """A learnt lag curve: one row a lag, one column a coefficient. It includes an intercept."""
        if self.kind == "mean":
            return np.full((len(lags), 1), 1 / len(lags))
        if self.kind == "free":
            return np.eye(len(lags))
        if self.kind == "ns":
            assert self.knots is not None and self.bounds is not None
            return natural_spline(lags.astype(float), self.knots, self.bounds, intercept=True)
        columns = self.columns(lags)
        if self.kind == "strata":
            return np.c_[1 - columns.sum(axis=1), columns]
        return np.c_[np.ones(len(lags)), columns / np.abs(columns).max(axis=0)]


def _even_knots(quantiles: Quantiles, low: float, high: float, count: int) -> list[float]:
    """Evenly spaced knots, as in a P-spline. The penalty sets the freedom, so one with no data to bear on can go."""
    values = quantiles(np.linspace(0, 1, 1001))
    # One day of wildfire smoke must not stretch the knots until all ordinary days lie between two.
    first, last = np.clip(2 * values[[10, 990]] - values[500], low, high)
    knots: list[float] = []
    for knot in np.linspace(first, last, count + 2)[1:-1]:
        share = np.mean((values > (knots[-1] if knots else low)) & (values <= knot))
        if share >= _LEAST_SHARE and knot < high:
            knots.append(float(knot))
    return knots
