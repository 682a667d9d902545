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
    """A rule for `roll_back`: exactly one of `percent`, `increment` and `standard`.

    A monitor attains a standard in a calendar year if its tested value is at or below it. One that does not
    is lowered until it just does. All amounts are in the monitors' unit.

    Parameters
    ----------
    percent : float, optional
        Cut the part above `background` by this, from 0 to 100.
    increment : float, optional
        Cut each value by this, down to `background` at most.
    standard : float, optional
        The level to attain. The options from `metric` to `within_day_background` need it.
    background : float, default 0
        Nothing at or under this level changes.
    metric : str, optional
        What the standard is on: a daily metric (by default the monitors'), or "AnnualMean" for the mean of
        the quarters' means.
    ordinality : int, optional
        Which day is tested, counting from the highest. The default is the highest.
    percentile : float, optional
        Test this percentile of the days instead, from 50 to 100.
    method : {"percent", "increment", "peak-shaving", "quadratic"}, optional
        How the days are lowered. The default is "percent".
    within_day : {"percent", "increment", "quadratic"}, optional
        How hourly values meet each day's target. The default is `method`, or "percent" for peak shaving.
    within_day_background : float, optional
        The level under which hours do not change. The default is `background`.
    where : str, optional
        A filter on the columns of the monitors' sites, such as "state == 26". By default the rule covers all.

    Examples
    --------
    >>> from impact import Rollback
    >>> print(Rollback(standard=70, metric="D8HourMax", ordinality=4, background=40))
    4th highest D8HourMax to 70 by percent, above a background of 40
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
