"""Cessation lags and present values."""

from collections.abc import Sequence

import numpy as np

from epifit.base.errors import InputError, check_choice
from epifit.base.options import finite_number, number_list, whole_number

CessationLag = str | Sequence[float] | None
LAGS = {"epa": (0.3, *[0.5 / 4] * 4, *[0.2 / 15] * 15)}


def check_discount_rate(discount_rate: float) -> float:
    """The rate as a fraction a year."""
    if not 0 <= finite_number("discount_rate", discount_rate) < 0.5:
        raise InputError(f"discount_rate is {discount_rate}. Give a fraction a year, such as 0.03 for 3%.")
    return float(discount_rate)


def lag_shares(cessation_lag: CessationLag) -> np.ndarray:
    """The share of the effect that arrives in each year after a change in exposure."""
    if isinstance(cessation_lag, str):
        check_choice("cessation_lag", cessation_lag.lower(), LAGS)
        cessation_lag = LAGS[cessation_lag.lower()]
    shares = np.array((1.0,) if cessation_lag is None else number_list("cessation_lag", cessation_lag))
    if (shares < 0).any() or abs(shares.sum() - 1) > 0.005:
        raise InputError(
            f"The shares of cessation_lag add up to {shares.sum():g}. "
            "Give fractions, none negative, that add up to 1."
        )
    return shares / shares.sum()


def lag_factor(cessation_lag: CessationLag, discount_rate: float) -> float:
    """The present value of one case that is spread over the years after a change in exposure.

    Parameters
    ----------
    cessation_lag : "epa", sequence of float or None
        The share of the cases in each year, the first of them undiscounted. The shares add up to 1. "epa" is 30%
        in the first year, 50% evenly over years 2-5 and 20% evenly over years 6-20. None is no delay.
    discount_rate : float
        A fraction a year, such as 0.03.

    Returns
    -------
    float

    Examples
    --------
    >>> import impact
    >>> round(impact.lag_factor("epa", 0.03), 4)
    0.9061
    """
    shares = lag_shares(cessation_lag)
    return float(shares @ (1 + check_discount_rate(discount_rate)) ** -np.arange(len(shares)))


def years_of_discounting(year: int | None, present_year: int | None) -> int:
    """How long after the present the cases fall."""
    if present_year is None:
        return 0
    if year is None:
        raise InputError("present_year needs year, the year of the change in air quality.")
    return check_year("year", year) - check_year("present_year", present_year)


def check_year(option: str, year: int) -> int:
    """A calendar year, and not a count of years."""
    if not 1900 <= whole_number(option, year, least=0) <= 2300:
        raise InputError(f"{option} is {year}. Give a calendar year, such as 2030.")
    return int(year)
