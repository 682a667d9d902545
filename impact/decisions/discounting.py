"""Cessation lags and present values."""

from collections.abc import Sequence

import numpy as np

from epifit.errors import InputError, check_choice
from epifit.terms.options import finite_number, number_list

Lag = str | Sequence[float] | None
LAGS = {"epa": (0.3, *[0.5 / 4] * 4, *[0.2 / 15] * 15)}


def check_discount_rate(discount_rate: float) -> float:
    """The rate as a fraction a year."""
    if not 0 <= finite_number("discount_rate", discount_rate) < 0.5:
        raise InputError(f"discount_rate is {discount_rate}. Give a fraction a year, such as 0.03 for 3%.")
    return float(discount_rate)


def lag_factor(lag: Lag, discount_rate: float) -> float:
    """The present value of one case that is spread over the years after a change in exposure.

    `lag` is the share of the cases in each year, the first of them undiscounted, or "epa": 30% in the
    first year, 50% evenly over years 2-5 and 20% evenly over years 6-20.
    """
    if isinstance(lag, str):
        check_choice("lag", lag.lower(), LAGS)
        lag = LAGS[lag.lower()]
    shares = np.array((1.0,) if lag is None else number_list("lag", lag))
    if (shares < 0).any() or abs(shares.sum() - 1) > 0.005:
        raise InputError(f"The shares of lag add up to {shares.sum():g}. Give fractions that add up to 1.")
    return float(shares @ (1 + check_discount_rate(discount_rate)) ** -np.arange(len(shares)) / shares.sum())


def years_of_discounting(year: int | None, present_year: int | None) -> int:
    """How long after the present the cases fall."""
    if present_year is None:
        return 0
    if year is None:
        raise InputError("present_year needs year, the year of the change in air quality.")
    return year - present_year
