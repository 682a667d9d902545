"""The distribution of one uncertain quantity, and Latin hypercube draws from it."""

import hashlib
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass

import numpy as np

from epifit.base.errors import InputError, check_choice
from epifit.base.limits import DRAWS, check_limit
from epifit.base.names import loose
from epifit.base.options import finite_number, number_list

# What each kind asks of BenMAP's two parameters.
_NEEDS = {
    "none": ("nothing", lambda c, a, b: True),
    "normal": ("p1, the standard deviation, above 0", lambda c, a, b: a > 0 or a == b == 0),
    "triangular": (
        "the minimum p1 below the maximum p2, with the mode between",
        lambda c, a, b: a <= c <= b != a,
    ),
    "uniform": ("the minimum p1 below the maximum p2", lambda c, a, b: a < b),
    "lognormal": ("the log-mean p1 and a positive log-SD p2", lambda c, a, b: b > 0),
    "weibull": ("a positive scale p1 and shape p2", lambda c, a, b: a > 0 and b > 0),
    "gamma": ("a positive shape p1 and scale p2", lambda c, a, b: a > 0 and b > 0),
    "logistic": ("the location p1 and a positive scale p2", lambda c, a, b: b > 0),
    "cauchy": ("the location p1 and a positive scale p2", lambda c, a, b: b > 0),
    "beta": ("positive shapes p1 and p2", lambda c, a, b: a > 0 and b > 0),
    "pareto": ("a positive minimum p1 and shape p2", lambda c, a, b: a > 0 and b > 0),
    "binomial": (
        "a probability p1 and a whole number of trials p2",
        lambda c, a, b: 0 <= a <= 1 <= b == int(b),
    ),
    "poisson": ("a positive mean p1", lambda c, a, b: a > 0),
    "exponential": ("a positive mean p1", lambda c, a, b: a > 0),
    "geometric": ("a probability p1", lambda c, a, b: 0 < a <= 1),
    "custom": ("values", lambda c, a, b: True),
}
KINDS = tuple(_NEEDS)


@dataclass(frozen=True)
class Distribution:
    """An uncertain quantity: its `central` value and one of BenMAP's distributions, with parameters
    `p1` and `p2` as BenMAP reads them. `custom` draws from `values`; `none` is certain."""

    kind: str
    central: float
    p1: float = 0.0
    p2: float = 0.0
    _: KW_ONLY
    values: Sequence[float] | None = None

    def __post_init__(self) -> None:
        kind = loose(self.kind) or "none"
        check_choice("distribution", kind, _NEEDS)
        object.__setattr__(self, "kind", kind)
        if self.values is not None:
            object.__setattr__(self, "values", number_list("values", self.values))
        if bool(self.values) != (kind == "custom"):
            raise InputError("A custom distribution, and no other, needs values: the list to draw from.")
        needs, holds = _NEEDS[kind]
        numbers = [
            finite_number("A coefficient or parameter", each) for each in (self.central, self.p1, self.p2)
        ]
        if not holds(*numbers):
            raise InputError(
                f"A {kind} distribution needs {needs}; "
                f"it has {self.central:g}, with p1 = {self.p1:g} and p2 = {self.p2:g}."
            )

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """The inverse of the distribution function."""
        p, a, b = np.asarray(probabilities, dtype=float), self.p1, self.p2
        if self.kind == "none":
            return np.full(p.shape, float(self.central))
        if self.kind == "custom":
            return np.quantile(np.array(self.values), p, method="inverted_cdf")
        if self.kind in ("normal", "lognormal"):
            from scipy.special import ndtri

            return self.central + a * ndtri(p) if self.kind == "normal" else np.exp(a + b * ndtri(p))
        from scipy import stats

        return {
            "triangular": lambda: stats.triang((self.central - a) / (b - a), a, b - a),
            "uniform": lambda: stats.uniform(a, b - a),
            "weibull": lambda: stats.weibull_min(b, scale=a),
            "gamma": lambda: stats.gamma(a, scale=b),
            "logistic": lambda: stats.logistic(a, b),
            "cauchy": lambda: stats.cauchy(a, b),
            "beta": lambda: stats.beta(a, b),
            "pareto": lambda: stats.pareto(b, scale=a),
            "binomial": lambda: stats.binom(int(b), a),
            "poisson": lambda: stats.poisson(a),
            "exponential": lambda: stats.expon(scale=a),
            "geometric": lambda: stats.geom(a),
        }[self.kind]().ppf(p)

    def sample(self, draws: int, *, seed: int = 0) -> np.ndarray:
        """Latin hypercube draws: the midpoints of equally likely slices, in an order set by the seed."""
        return self.quantiles(latin_hypercube(draws, seed=seed))


def check_draws(draws: int) -> None:
    """Refuse a number of draws that cannot give an interval, or is over the limit."""
    if not isinstance(draws, int | np.integer) or draws < 2:
        raise InputError(f"draws is {draws}. Give a whole number, 2 or more; 1,000 suits a 95% interval.")
    check_limit("draws", draws, DRAWS, "A few thousand settle an interval.")


def latin_hypercube(draws: int, *, seed: int) -> np.ndarray:
    """The probabilities (n - 1/2) / draws, shuffled."""
    check_draws(draws)
    return (np.random.default_rng(seed).permutation(draws) + 0.5) / draws


def stream(seed: int, name: str) -> int:
    """A seed of its own for a named quantity, the same in every run that has that seed."""
    return int.from_bytes(hashlib.sha256(f"{seed} {name}".encode()).digest()[:7], "big")
