"""Identities between ways of stating one model."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epifit
import impact
from epifit.data.lags import DailyIndex
from epifit.designs.case_crossover.inputs.referents import referent_rows, time_strata

FIXED = {"pm": {"start": 10, "increment": 10}, "ozone": {"start": 20, "increment": 10}}


def matched(towns, referents):
    """One set for each day with deaths, built by a join: nothing here is shared with the product."""
    days = towns.dropna(subset="pm")
    pairs = days.query("deaths > 0")[["town", "date", "deaths"]].reset_index(names="set")
    pairs = pairs.merge(days.drop(columns="deaths"), on="town", suffixes=("_case", ""))
    apart = (pairs["date"] - pairs["date_case"]).dt.days
    near = (
        apart.abs() <= 7
        if referents == "symmetric"
        else pairs["date"].dt.month == pairs["date_case"].dt.month
    )
    return pairs.assign(case=apart == 0)[(apart % 7 == 0) & near]


@pytest.mark.filterwarnings("ignore:Some sets")
@pytest.mark.parametrize("referents", ["time-stratified", "symmetric"])
def test_counts_case_records_and_matched_sets_are_one_model(fit, same, towns, deaths, referents):
    model = {"exposures": FIXED, "confounders": "temp + C(sky)"}
    counts = fit(towns, referents=referents, **model)
    sets = matched(towns, referents)
    copies = sets.loc[sets.index.repeat(sets["deaths"])]
    copies["set"] = copies["set"].astype(str) + "-" + copies.groupby(level=0).cumcount().astype(str)
    for other in (
        fit(towns.drop(columns="deaths"), cases=deaths, referents=referents, **model),
        fit(towns, cases=towns[["town", "date", "deaths"]], outcome="deaths", referents=referents, **model),
        fit(sets, sets="set", outcome="case", weights="deaths", **model),
        fit(copies, sets="set", outcome="case", series=None, **model),
    ):
        same(other, counts)
        assert other.log_likelihood == pytest.approx(counts.log_likelihood, rel=1e-12)
        assert other.referents_per_case == pytest.approx(counts.referents_per_case)
        assert_allclose(other.differences["sd"], counts.differences["sd"])


def test_the_differences_are_those_of_the_matched_sets(fit, towns):
    sets = matched(towns, "time-stratified")
    cases = sets[sets["case"]].set_index("set")
    differences = (cases["pm"] - sets[~sets["case"]].groupby("set")["pm"].mean()).dropna()
    each = np.repeat(differences, cases.loc[differences.index, "deaths"])
    fitted = fit(towns, exposures=["pm"])
    found = fitted.differences.loc[0, ["mean", "sd", "mean_absolute"]].to_numpy(float)
    assert_allclose(found, [each.mean(), each.std(ddof=0), each.abs().mean()])
    histogram = fitted.difference_histogram()
    assert list(histogram["cases"]) == list(np.histogram(each, [*histogram["lower"], np.inf])[0])


@pytest.mark.parametrize(
    "exposure",
    [
        {"lags": (0, 2), "curve": {"kind": "ns", "knots": [15, 25], "bounds": [5, 50]}},
        {"lags": (0, 4), "curve": {"kind": "poly", "degree": 2}, "lag_curve": {"kind": "ns", "df": 3}},
        {"lags": (0, 2), "lag_curve": "free"},
    ],
)
def test_it_is_the_time_series_with_an_intercept_for_each_stratum(fit, towns, exposure):
    model = {
        "exposures": {"pm": exposure | FIXED["pm"], "ozone": FIXED["ozone"]},
        "interactions": True,
        "where": "town > 10",
        "months": [2, 3, 4, 5, 6, 7],
        "family": "quasipoisson",
    }
    weather = "poly(temp, 2) + C(sky):temp"
    conditional = fit(towns, confounders=weather, **model)
    strata = f"{weather} + C(town):C(month):C(weekday)"
    series = epifit.time_series(towns, outcome="deaths", series="town", confounders=strata, **model)
    assert_allclose(conditional.effects()[["log_rr", "se"]], series.effects()[["log_rr", "se"]], rtol=1e-6)
    assert conditional.dispersion == pytest.approx(series.dispersion, rel=1e-7)
    for name, test in series.tests.items():
        assert conditional.tests[name].statistic == pytest.approx(test.statistic, abs=1e-6)


def test_row_order_and_the_exposures_origin_and_unit_change_nothing(fit, same, towns):
    plain = fit(towns)
    same(fit(towns.sample(frac=1, random_state=1)), plain)
    # The linear predictor is then in the millions.
    moved = fit(towns.assign(pm=1e9 + 1000 * towns["pm"]))
    assert_allclose(moved.effects()[["log_rr", "se"]], plain.effects()[["log_rr", "se"]], rtol=1e-8)


def test_a_subgroup_is_the_fit_to_its_own_cases_or_days(fit, same, towns, deaths):
    whole = fit(towns, cases=deaths, exposures=FIXED, by=["sex", "coast"], split={"pm": 22})
    assert list(whole.groups) == [
        "sex: f",
        "sex: m",
        "coast: east",
        "coast: west",
        "pm below 22",
        "pm from 22",
    ]
    for group, options in {
        "sex: m": {"cases": deaths[deaths["sex"] == "m"]},
        "sex: f": {"where": "sex == 'f'"},
        "coast: west": {"where": "town > 6"},
        "pm below 22": {"below": {"pm": 22}},
        "pm from 22": {"where": "pm >= 22"},
    }.items():
        same(whole.groups[group], fit(towns, **{"cases": deaths, "exposures": FIXED} | options))


def test_where_applies_each_condition_to_the_table_that_has_its_columns(fit, same, towns, deaths):
    days = towns.rename(columns={"ozone": "O3 8.h"})
    found = fit(days, cases=deaths, where="(age >= 80 | town == 3) & `O3 8.h` < 40 & sex == 'f'")
    chosen = deaths.query("(age >= 80 or town == 3) and sex == 'f'")
    same(found, fit(towns, cases=chosen, where="ozone < 40"))
    assert found.events + sum(found.dropped_events.values()) == len(deaths)


def test_a_calendar_column_of_the_cases_still_filters_the_referents(fit, same, towns, deaths):
    cases = deaths.assign(doy=deaths["date"].dt.day_of_year)
    same(fit(towns, cases=cases, where="doy < 135"), fit(towns, where="doy < 135"))


def test_impact_on_the_series_is_the_sum_over_the_cases(fit, towns, deaths):
    fitted = fit(towns, cases=deaths, exposures=["pm"], referents="symmetric")
    total = impact.on_series(fitted, {"pm": {"increment": 1, "background": -1}}, draws=10).total
    assert total["baseline"] == fitted.events
    assert total["cases"] == pytest.approx(-fitted.events * np.expm1(-fitted.response().coefficients[0]))


def test_mixtures_fit_each_pollutant_on_the_cases_of_the_joint_model(towns, deaths):
    mixtures = epifit.fit_mixtures(
        epifit.case_crossover,
        towns,
        cases=deaths,
        series="town",
        exposures=FIXED,
        mixtures={"both": ["pm", "ozone"]},
    )
    assert mixtures.singles["both"]["ozone"].events == mixtures.fits["both"].events < len(deaths)


def test_referents_are_the_calendars():
    dates = pd.date_range("1969-12-01", "1970-02-28").to_numpy("datetime64[D]")
    index, day = DailyIndex(dates, np.zeros(len(dates), dtype=int)), 30
    assert str(dates[day]) == "1969-12-31"
    for referents, expected in {"time-stratified": [2, 9, 16, 23], "symmetric": [23, 37]}.items():
        assert [row for row in referent_rows(index, referents)[day] if row >= 0] == expected
    strata = time_strata(index)
    assert list(np.flatnonzero(strata == strata[day])) == [2, 9, 16, 23, 30]
