"""Functions of one published coefficient, in the forms of Appendix C of BenMAP's manual."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from epifit.base.choices import Link
from epifit.base.errors import InputError, StatisticalWarning, check_choice, warn, within
from epifit.base.options import finite_number, normal_quantile, number_list
from impact.functions.base import OnePollutant
from impact.functions.distributions import Distribution
from impact.functions.workings import Concentrations, Effect, Workings
from impact.tables.choices import Form

LINKS: dict[str, Link] = {"log-linear": "log", "cox": "log", "logistic": "logit", "linear": "identity"}
MEASURES = {"rr": "log-linear", "hr": "cox", "odds_ratio": "logistic", "percent": "log-linear"}

Ratio = float | Sequence[float] | None


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class WithCoefficient(OnePollutant):
    """One coefficient: `beta` is a number, normal with standard error `se`, or a `Distribution`."""

    beta: float | Distribution
    se: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        with within(self._label):
            if self.se is not None:
                if isinstance(self.beta, Distribution):
                    raise InputError("beta is already a distribution, so it takes no se.")
                if finite_number("se", self.se) < 0:
                    raise InputError(f"se is {self.se:g}, but a standard error cannot be negative.")
            self.distribution  # noqa: B018 (making it checks beta)

    @property
    def distribution(self) -> Distribution:
        """The coefficient's distribution."""
        if isinstance(self.beta, Distribution):
            return self.beta
        return Distribution("none" if self.se is None else "normal", self.beta, self.se or 0.0)

    def _sample(self, draws: int, seed: int) -> np.ndarray:
        return self.distribution.sample(draws, seed=seed)[:, None]


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CoefficientFunction(WithCoefficient):
    """A health function of one published coefficient, in the forms of Appendix C of BenMAP's manual.

    It also takes every field of `HealthFunction`, of which `name` and `time_basis` are needed.

    Parameters
    ----------
    beta : float or Distribution
        The coefficient for one unit of the pollutant.
    se : float, optional
        The standard error of a normal `beta`. With neither this nor a distribution, intervals have no width.
    form : {"log-linear", "cox", "logistic", "linear"}, default "log-linear"
        Whether `beta` is the log of a relative risk, of a hazard ratio or of an odds ratio, or is in events per
        person in one day or year.
    pollutant : str
        The name of its surface in a run, such as "pm25".
    unit : str, optional
        The unit of concentration that it takes. A surface that states another is converted.
    metric : str, optional
        The daily metric that it takes, such as "D8HourMax". A surface that states another is refused.
    observed : (float, float), optional
        The lowest and highest concentrations on which it was fitted. A run reports the share of its result that
        comes from outside them.

    See Also
    --------
    CoefficientFunction.from_estimate : From a ratio and its interval, as papers print them.

    Examples
    --------
    >>> import impact
    >>> function = impact.CoefficientFunction(
    ...     name="made up", pollutant="pm25", beta=0.006, se=0.001, time_basis="annual", rate=0.008
    ... )
    >>> function
    CoefficientFunction(name='made up', time_basis='annual', rate=0.008, pollutant='pm25', beta=0.006, se=0.001)
    """

    form: Form = "log-linear"

    def __post_init__(self) -> None:
        super().__post_init__()
        check_choice(f"{self._label}: form", self.form, Form)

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
        """The function of a published ratio or percent change.

        Give exactly one of `rr`, `hr`, `odds_ratio` and `percent`, as (central, lower, upper) or as one certain number.
        The standard error is the mean of the two that the interval's ends imply.

        Parameters
        ----------
        per : float
            The rise in concentration that the estimate refers to, such as 10.
        rr : float or (float, float, float), optional
            A relative risk, which gives the log-linear form.
        hr : float or (float, float, float), optional
            A hazard ratio, which gives the Cox form.
        odds_ratio : float or (float, float, float), optional
            An odds ratio, which gives the logistic form.
        percent : float or (float, float, float), optional
            A percent change in risk, which gives the log-linear form.
        level : float, default 0.95
            The confidence level of the interval.
        **fields
            The other fields of this class, but for `beta` and `se`.

        Returns
        -------
        CoefficientFunction
            A function with a normal coefficient.

        Warns
        -----
        StatisticalWarning
            If the interval is far from symmetric on the log scale.

        Examples
        --------
        >>> import impact
        >>> function = impact.CoefficientFunction.from_estimate(
        ...     rr=(1.06, 1.04, 1.08), per=10, name="deaths", pollutant="pm25", time_basis="annual"
        ... )
        >>> round(function.beta, 6), round(function.se, 6)
        (0.005827, 0.000963)
        """
        owner = f"Function '{fields.get('name')}'"
        offered = {"rr": rr, "hr": hr, "odds_ratio": odds_ratio, "percent": percent}
        given = [measure for measure, value in offered.items() if value is not None]
        if len(given) != 1:
            raise InputError(f"{owner} needs exactly one of {', '.join(MEASURES)}.")
        [measure] = given
        stated = number_list(
            f"{owner}: {measure}", np.ravel(np.asarray(offered[measure], dtype=object)).tolist()
        )
        ratios = [1 + each / 100 for each in stated] if measure == "percent" else stated
        beta, se = _coefficient(ratios, per, level, f"{owner}: {measure}")
        if fields.setdefault("form", MEASURES[measure]) == "linear":
            raise InputError(f"{owner}: a ratio cannot give a linear form. Give beta.")
        return cls(beta=beta, se=se, **fields)

    def _workings(self) -> Workings:
        return Workings(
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


def _coefficient(ratios: Sequence[float], per: float, level: float, owner: str) -> tuple[float, float | None]:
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
    return central, (upper - lower) / (2 * normal_quantile(level))
