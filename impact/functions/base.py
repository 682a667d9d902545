"""What every health function states: who it is about, what it counts and which concentrations it needs."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Self

import numpy as np

from epifit.base.errors import InputError, check_choice, listed
from epifit.base.options import finite_number
from epifit.base.pollutants import matching_pollutants
from epifit.data.calendar import checked_months
from impact.functions.metrics import ozone_ratio
from impact.functions.workings import Need, Workings
from impact.people.strata import GROUPS, OLDEST, check_ages, group_name


@dataclass(frozen=True, kw_only=True, eq=False)
class HealthFunction(ABC):
    """The fields that all health functions share.

    `endpoint` picks the baseline rates. `rate` overrides that with another endpoint's name, or with a
    constant per person-year. `ages` (inclusive), `sex`, `race` and `ethnicity` pick the people.
    `prevalence`, a share or the endpoint of a prevalence table, narrows them to those with a condition,
    or to the others if `among` is "without". `scale` multiplies cases and baseline.

    A `time_basis` of "daily" applies the function to each day of `months`. An "annual" one applies it
    once, to the `statistic` of those days, or with `by_quarter` to that of the quarters' means.
    Concentrations below `threshold` count as equal to it.
    """

    name: str
    time_basis: str
    endpoint: str | None = None
    endpoint_group: str | None = None
    ages: Sequence[int] = (0, OLDEST)
    sex: str | None = None
    race: str | None = None
    ethnicity: str | None = None
    months: Sequence[int] | None = None
    statistic: str = "mean"
    by_quarter: bool = False
    threshold: float | None = None
    rate: float | str | None = None
    prevalence: float | str | None = None
    among: str = "with"
    scale: float = 1.0
    provenance: Mapping[str, Any] = field(default_factory=dict)
    _metric_ratios: Mapping[str, tuple[str, float]] = field(default_factory=dict, repr=False)

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and self.name.strip()):
            raise InputError("A health function needs a name, which labels its results.")
        check_choice(f"{self._label}: time_basis", self.time_basis, ("annual", "daily"))
        check_choice(f"{self._label}: statistic", self.statistic, ("mean", "median", "max", "min", "sum"))
        check_choice(f"{self._label}: among", self.among, ("with", "without"))
        self._set("ages", check_ages(self.ages, self._label))
        self._set("months", checked_months(self.months))
        for group in GROUPS:
            self._set(group, group_name(getattr(self, group)))
        for option, most in (("rate", np.inf), ("prevalence", 1), ("scale", np.inf)):
            value = getattr(self, option)
            if option != "scale" and isinstance(value, str | None):
                continue
            if not 0 <= finite_number(f"{self._label}: {option}", value) <= most:
                bound = "between 0 and 1" if most == 1 else "0 or more"
                raise InputError(f"{self._label}: {option} is {value}, but must be {bound}.")
        if self.among == "without" and self.prevalence is None:
            raise InputError(f"{self._label}: among = 'without' needs prevalence, to say without what.")
        if self.time_basis == "daily" and (self.statistic != "mean" or self.by_quarter):
            raise InputError(f"{self._label} is daily, so it takes no statistic or by_quarter. Remove them.")
        if self.threshold is not None:
            finite_number(f"{self._label}: threshold", self.threshold)
            if len(self._needs) > 1:
                raise InputError(
                    f"{self._label} has several pollutants, so one threshold cannot serve. Remove it."
                )

    def _set(self, name: str, value: object) -> None:
        object.__setattr__(self, name, value)

    @property
    def _label(self) -> str:
        return label_of(self)

    @property
    @abstractmethod
    def _needs(self) -> tuple[Need, ...]:
        """The pollutants that the function takes."""

    @property
    def pollutants(self) -> tuple[str, ...]:
        """The names of its pollutants."""
        return tuple(need.pollutant for need in self._needs)

    @abstractmethod
    def _workings(self) -> Workings:
        """How the function computes. Other files ask `workings_of`."""

    def replace(self, **changes: Any) -> Self:
        """A copy with some of this class's fields changed."""
        return replace(self, **changes)

    def to_metric(self, metric: str, *, ratio: float | None = None, pollutant: str | None = None) -> Self:
        """The function for surfaces in another daily metric.

        `ratio` is the typical value of the function's own metric over that of the new one. For ozone
        it defaults to EPA's ratios (BenMAP's Table F-6). `pollutant` picks one of several.
        """
        chosen = self.pollutants if pollutant is None else matching_pollutants(pollutant, self.pollutants)
        needs = [need for need in self._needs if need.pollutant in chosen]
        if len(needs) != 1:
            raise InputError(
                f"{self._label}: say which pollutant to convert, out of {listed(self.pollutants)}."
            )
        need = needs[0]
        ratio = ozone_ratio(need.pollutant, need.metric, metric, self._label) if ratio is None else ratio
        if not 0 < ratio < np.inf:
            raise InputError(f"{self._label}: the ratio of two metrics must be positive, not {ratio}.")
        return self.replace(_metric_ratios={**self._metric_ratios, need.pollutant: (metric, ratio)})


def label_of(function: HealthFunction) -> str:
    """What a message calls the function."""
    return f"Function '{function.name}'"


def workings_of(function: HealthFunction) -> Workings:
    """How the function computes, with its needs in the metrics that it was converted to."""
    own, needs = function._workings(), []
    for need in own.needs:
        metric, ratio = function._metric_ratios.get(need.pollutant, (need.metric, 1.0))
        needs.append(replace(need, metric=metric, ratio=ratio))
    return replace(own, needs=tuple(needs))


@dataclass(frozen=True, kw_only=True, eq=False)
class OnePollutant(HealthFunction):
    """The fields of a function of one pollutant. `observed` is the range on which it was fitted."""

    pollutant: str
    unit: str | None = None
    metric: str | None = None
    observed: tuple[float, float] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if not (isinstance(self.pollutant, str) and self.pollutant.strip()):
            raise InputError(f"{self._label} needs pollutant, the name of its surface, such as 'pm25'.")
        if self.observed is not None and not (
            np.shape(self.observed) == (2,) and self.observed[0] < self.observed[1]
        ):
            raise InputError(f"{self._label}: observed must be the lowest and the highest concentration.")

    @property
    def _needs(self) -> tuple[Need, ...]:
        return (Need(self.pollutant, self.unit, self.metric, self.observed),)
