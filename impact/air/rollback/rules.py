"""What a rollback is to do, and to which monitors."""

import math
from dataclasses import dataclass

from epifit.base.errors import InputError, check_choice
from epifit.base.names import loose
from epifit.base.options import finite_number, whole_number
from impact.tables.arguments import how_to_get
from impact.tables.choices import RollbackMethod, WithinDayMethod

_FOR_A_STANDARD = ("metric", "ordinality", "percentile", "method", "within_day", "within_day_background")


@how_to_get("Make one such as Rollback(percent=25).")
@dataclass(frozen=True, kw_only=True)
class Rollback:
    """A cut by `percent`, by `increment` or to a `standard`. Nothing at or under `background` changes.

    A monitor attains a standard in a calendar year if a tested value is at or below it. That value is the
    `ordinality`-th highest (by default the highest) or the `percentile` of the daily `metric`, or with
    `metric="AnnualMean"` the mean of the quarters' means.

    `method` sets the days' targets: `percent` (the default), `increment`, `peak-shaving` or `quadratic`.
    `within_day` brings hourly values to them, down to `within_day_background` at most: `percent`,
    `increment` or `quadratic`. These two default to `method` (`percent` for peak shaving) and `background`.

    `where` is a filter on the columns of the monitors' sites, such as `"state == 26"`.
    """

    percent: float | None = None
    increment: float | None = None
    standard: float | None = None
    background: float = 0.0
    metric: str | None = None
    ordinality: int | None = None
    percentile: float | None = None
    method: RollbackMethod | None = None
    within_day: WithinDayMethod | None = None
    within_day_background: float | None = None
    where: str | None = None

    def __post_init__(self) -> None:
        kinds = [kind for kind in ("percent", "increment", "standard") if getattr(self, kind) is not None]
        if len(kinds) != 1:
            raise InputError("A rollback takes exactly one of percent, increment and standard.")
        for option in (*kinds, "background", "within_day_background"):
            value = getattr(self, option)
            if value is not None and finite_number(option, value) < 0:
                raise InputError(f"{option} is {value:g}. A rollback takes no negative amounts.")
        if self.percent is not None and self.percent > 100:
            raise InputError(f"percent is {self.percent:g}, which is more than everything. Use at most 100.")
        if self.standard is not None:
            self._check_standard(self.standard)
        elif stray := [option for option in _FOR_A_STANDARD if getattr(self, option) is not None]:
            raise InputError(f"{stray[0]} belongs to a rollback to a standard. Remove it, or give standard.")

    def _check_standard(self, standard: float) -> None:
        for option in ("background", "within_day_background"):
            if standard < (getattr(self, option) or 0):
                raise InputError(
                    f"The standard of {standard:g} is below the {option} of {getattr(self, option):g}, so no "
                    "rollback can attain it. Raise the standard or lower the background."
                )
        check_choice("method", self.method or "percent", RollbackMethod)
        check_choice("within_day", self.within_day or "percent", WithinDayMethod)
        if sum([is_annual(self), self.ordinality is not None, self.percentile is not None]) > 1:
            raise InputError('Give only one of ordinality, percentile and metric = "AnnualMean".')
        if self.ordinality is not None:
            whole_number("ordinality", self.ordinality, least=1)
        if self.percentile is not None and not 50 <= finite_number("percentile", self.percentile) <= 100:
            raise InputError(f"percentile is {self.percentile:g}. Give one from 50 to 100, such as 98.")

    def __str__(self) -> str:
        if self.standard is None:
            text = f"cut by {self.increment:g}" if self.percent is None else f"cut by {self.percent:g}%"
        else:
            rank = tested_rank(self, 0)
            ending = "th" if 10 < rank % 100 < 14 else {1: "st", 2: "nd", 3: "rd"}.get(rank % 10, "th")
            which = "highest" if rank == 1 else f"{rank}{ending} highest"
            which = which if self.percentile is None else f"percentile {self.percentile:g} of"
            tested = "annual mean" if is_annual(self) else f"{which} {self.metric or 'daily value'}"
            text = f"{tested} to {self.standard:g} by {self.method or 'percent'}"
        text += f", above a background of {self.background:g}" if self.background else ""
        return text + (f", where {self.where}" if self.where else "")


def is_annual(rule: Rollback) -> bool:
    """Whether the standard is on the annual mean."""
    return loose(rule.metric) in ("annualmean", "annualaverage")


def tested_rank(rule: Rollback, days: int) -> int:
    """Which of a year's days is tested, counting from the highest."""
    if rule.percentile is None:
        return int(rule.ordinality or 1)
    return max(1, math.ceil(round(days * (100 - rule.percentile) / 100, 9)))
