"""Holidays outside a calendar's years, and a lag curve over one lag. Day counts are the calendar's."""

import pandas as pd
import pytest

import epifit
from epifit import InputError
from epifit.running.recording import recorded_warnings


def said(chicago, about, *, design=epifit.time_series, start="2007-01-01", **options):
    days = chicago[["death", "o3", "temp"]].tail(730).assign(date=pd.date_range(start, periods=730))
    with recorded_warnings() as warned:
        design(days, **{"outcome": "death", "exposures": ["o3"]} | options)
    return [str(each) for each in warned if about in str(each)]


@pytest.mark.parametrize("design", [epifit.time_series, epifit.case_crossover])
@pytest.mark.parametrize(
    ("options", "year"),
    [
        ({"confounders": "holiday('DE') + lag(holiday('DE'), 1)", "start": "1989-12-31"}, "1990"),
        ({"confounders": "weekday_or_holiday('DE', 'BY')", "start": "1990-01-01"}, "1990"),
        ({"where": "not holiday('DE')", "start": "1990-01-01"}, "1990"),
        ({"confounders": "holiday('US')", "start": "2100-01-01"}, "2101"),
    ],
)
def test_days_outside_a_holiday_calendar_are_counted(chicago, design, options, year):
    (message,) = said(chicago, "holiday calendar", design=design, **options)
    assert f"no holiday in {year}, " in message and "(365 in all)" in message


@pytest.mark.parametrize(
    "options",
    [
        {"confounders": "holiday('US')"},
        {"confounders": "holiday('DE')", "where": "year > 1990"},
        {"where": "not holiday('DE') and year > 1990"},
    ],
)
def test_years_that_are_covered_or_not_fitted_give_no_warning(chicago, options):
    assert not said(chicago, "holiday calendar", start="1990-01-01", **options)


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"exposures": {"o3": {"lags": 7, "lag_curve": "free"}}}, "[0, 7]"),
        ({"exposures": {"o3": {"lags": -2, "lag_curve": "free"}}}, "[-2, 0]"),
        ({"confounders": "cross_basis(temp, lags=[7, 7])"}, "[0, 7]"),
    ],
)
def test_a_free_curve_over_one_lag_warns(chicago, options, advice):
    (message,) = said(chicago, " alone. For lags", **options)
    assert f"write lags = {advice}" in message


@pytest.mark.parametrize(
    "options",
    [
        {"exposures": {"o3": {"lags": 7, "lag_curve": {"kind": "ns", "df": 3}}}},
        {"exposures": {"o3": {"lags": 7, "lag_curve": {"kind": "poly", "degree": 2}}}},
        {"confounders": "cross_basis(temp, lags=7)"},
    ],
)
def test_other_curves_over_one_lag_are_refused_with_the_range(chicago, options):
    with pytest.raises(InputError, match=r"write lags = \[0, 7\]"):
        said(chicago, "", **options)


@pytest.mark.parametrize("exposure", [{"lags": 7}, {"lags": (0, 7), "lag_curve": "free"}])
def test_one_lag_without_a_curve_and_a_range_with_one_are_quiet(chicago, exposure):
    assert not said(chicago, " alone. For lags", exposures={"o3": exposure})
