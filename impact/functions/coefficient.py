"""Functions of one published coefficient, in the forms of Appendix C of BenMAP's manual."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from epifit.base.choices import Link
from epifit.base.errors import InputError, StatisticalWarning, check_choice, warn
from epifit.base.options import finite_number, number_list
from impact.functions.base import OnePollutant
from impact.functions.distributions import Distribution
from impact.functions.workings import Concentrations, Effect, Workings

LINKS: dict[str, Link] = {"log-linear": "log", "cox": "log", "logistic": "logit", "linear": "identity"}
MEASURES = {"rr": "log-linear", "hr": "cox", "odds_ratio": "logistic", "percent": "log-linear"}

Ratio = float | Sequence[float] | None


@dataclass(frozen=True, kw_only=True, eq=False)
class WithCoefficient(OnePollutant):
    """One coefficient: `beta` is a number, normal with standard error `se`, or a `Distribution`."""

    beta: float | Distribution
    se: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.beta, Distribution) and self.se is not None:
            raise InputError(f"{self._label}: beta is already a distribution, so it takes no se.")
        if self.se is not None and finite_number(f"{self._label}: se", self.se) < 0:
            raise InputError(f"{self._label}: se is {self.se:g}, but a standard error cannot be negative.")
        try:
            self.distribution  # noqa: B018
        except InputError as error:
            raise InputError(f"{self._label}: {error}") from None

    @property
    def distribution(self) -> Distribution:
        """The coefficient's distribution."""
        if isinstance(self.beta, Distribution):
            return self.beta
        return (
            Distribution("none", self.beta) if self.se is None else Distribution("normal", self.beta, self.se)
        )

    def _sample(self, draws: int, seed: int) -> np.ndarray:
        return self.distribution.sample(draws, seed=seed)[:, None]


@dataclass(frozen=True, kw_only=True, eq=False)
class CoefficientFunction(WithCoefficient):
    """A function of one coefficient per unit of `pollutant`, with the fields of `HealthFunction`.

    `beta` is a number with standard error `se`, or a `Distribution`. `form` is "log-linear", "cox",
    "logistic" or "linear"; a linear coefficient is in events per person in one day or year.
    """

    form: str = "log-linear"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(f"{self._label}: form", self.form, LINKS)

    @classmethod
    def from_estimate(
        cls,
        *,
        per: float,
        rr: Ratio = None,
        hr: Ratio = None,
        odds_ratio: Ratio = None,
        percent: Ratio = None,
        level: float = 0.95,
        **fields: Any,
    ) -> Self:
        """From one of `rr`, `hr`, `odds_ratio` or `percent` (change), for a rise of `per` units.

        Give it as (central, lower, upper) at the confidence `level`, or as one certain number.
        `fields` are those of this class, but for `beta` and `se`.
        """
        owner = f"Function '{fields.get('name')}'"
        offered = {"rr": rr, "hr": hr, "odds_ratio": odds_ratio, "percent": percent}
        given = [measure for measure, value in offered.items() if value is not None]
        if len(given) != 1:
            raise InputError(f"{owner} needs exactly one of {', '.join(MEASURES)}.")
        estimate = np.array(
            number_list(
                f"{owner}: {given[0]}", np.ravel(np.asarray(offered[given[0]], dtype=object)).tolist()
            )
        )
        ratios = 1 + estimate / 100 if given == ["percent"] else estimate
        beta, se = coefficient_of(ratios.tolist(), per, level, f"{owner}: {given[0]}")
        if fields.setdefault("form", MEASURES[given[0]]) == "linear":
            raise InputError(f"{owner}: a ratio cannot give a linear form. Give beta.")
        return cls(beta=beta, se=se, **fields)

    def _workings(self) -> Workings:
        return Workings(
            needs=self._needs,
            central=np.array([self.distribution.central], dtype=float),
            sample=self._sample,
            effect=self._effect,
            link=LINKS[self.form],
            is_linear=True,
            is_smooth=True,
        )

    def _effect(self, baseline: Concentrations, control: Concentrations) -> Effect:
        change = baseline[self.pollutant] - control[self.pollutant]
        return lambda parameters: parameters[:, :, None] * change


def coefficient_of(
    ratios: Sequence[float], per: float, level: float = 0.95, owner: str = "The ratio"
) -> tuple[float, float | None]:
    """The coefficient per unit, and the mean of the standard errors that an interval's two ends imply."""
    if not (0 < per < math.inf and 0 < level < 1):
        raise InputError(
            f"{owner} needs per, the rise that it refers to, above 0, and a level between 0 and 1."
        )
    if len(ratios) not in (1, 3) or not all(0 < ratio < math.inf for ratio in ratios):
        raise InputError(f"{owner} must be [central, lower, upper] or one number, and give ratios above 0.")
    if len(ratios) == 1:
        return math.log(ratios[0]) / per, None
    central, lower, upper = (math.log(ratio) / per for ratio in ratios)
    if not lower <= central <= upper:
        raise InputError(f"{owner} is out of order. Write it as [central, lower, upper].")
    if abs((upper - central) - (central - lower)) > 0.4 * (upper - lower):
        warn(
            f"{owner} has an interval far from symmetric on the log scale, so a normal coefficient will "
            "not reproduce its ends. Check the figures.",
            StatisticalWarning,
        )
    return central, (upper - lower) / (2 * NormalDist().inv_cdf(0.5 + level / 2))
