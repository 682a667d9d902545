"""Eight published assessments, as collected by the R package healthiar 0.1.6, come out.

Their inputs are not ours to ship, so this runs beside the acceptance cases and not with the tests.
"""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import impact

FILE = Path(__file__).parents[2] / "shared/data/published-assessments.json"
CASES = {case["id"]: case for case in json.loads(FILE.read_text(encoding="utf-8"))["cases"]}
LIFE_TABLE = CASES.pop("airqplus_life_table_swiss_males_2019")
TWO_POLLUTANTS = CASES.pop("bestcost_two_pollutants")
HORIZONS = {1: "yll_year_1", **{years: f"yll_{years}_years" for years in (10, 20, 50, 100)}}


def assert_within(actual, expected, case):
    assert_allclose(np.ravel(actual), np.ravel(expected), atol=case["abs_tolerance"], rtol=0)


@pytest.mark.parametrize("name", CASES)
def test_attributable_cases(name):
    given = CASES[name]["inputs"]
    if curve := given.get("rr_curve"):
        limits = {"lower": curve["lower"], "upper": curve["upper"]}
        risk = {"curve": impact.RiskCurve(curve["x"], curve["central"], interpolation="spline", **limits)}
    else:
        risk = {"rr": given["rr"], "per": given["increment"], "threshold": given["cutoff"]}
    baseline = given.get("baseline_cases") or given["population"] * given["rate_per_100000"] / 1e5
    result = impact.assess(given["exposure"], shares=given.get("population_share"), baseline=baseline, **risk)
    assert_within(
        result.summary.filter(["cases", "lower", "upper"]), CASES[name]["expected"]["cases"], CASES[name]
    )


@pytest.mark.parametrize("method", ["additive", "multiplicative"])
def test_two_pollutants(method):
    given = TWO_POLLUTANTS["inputs"]
    parts = [
        impact.assess(x, rr=rr, per=given["increment"])
        for x, rr in zip(given["exposure"], given["rr"], strict=True)
    ]
    fraction = impact.combine(parts, method=method).summary["fraction"]
    assert_within(fraction, TWO_POLLUTANTS["expected"][f"fraction_{method}"], TWO_POLLUTANTS)


@pytest.fixture
def table():
    return impact.LifeTable(LIFE_TABLE["inputs"]["midyear_population"], LIFE_TABLE["inputs"]["deaths"])


def test_the_life_table(table):
    given, expected = LIFE_TABLE["inputs"], LIFE_TABLE["expected"]
    increments = (given["exposure"] - given["cutoff"]) / given["increment"]
    ratios = np.where(np.arange(100) >= given["rr_applies_from_age"], np.c_[given["rr"]] ** -increments, 1)
    gained = table.years_gained(ratios)
    for years, key in HORIZONS.items():
        assert_within(gained[:, :years].sum(axis=1), expected[key], LIFE_TABLE)
    assert_within(gained[:, 1], expected["yll_year_2"], LIFE_TABLE)
    assert_within(table.remaining_years()[0], expected["life_expectancy_observed"], LIFE_TABLE)
    assert_within(
        table.remaining_years(hazard_ratios=ratios)[:, 0], expected["life_expectancy_at_cutoff"], LIFE_TABLE
    )


def test_the_life_table_through_a_grid_run(table):
    given = LIFE_TABLE["inputs"]
    ages = pd.DataFrame({"cell": 1, "age": range(100)})
    function = impact.CoefficientFunction.from_estimate(
        name="f",
        pollutant="pm25",
        time_basis="annual",
        ages=(given["rr_applies_from_age"], 99),
        rr=given["rr"],
        per=given["increment"],
    )
    result = impact.on_grid(
        function,
        baseline={"pm25": impact.Surface(pd.Index([1], name="cell"), [given["exposure"]])},
        scenario={"pm25": {"cap": given["cutoff"]}},
        population=ages.assign(population=table.population),
        incidence=ages.assign(value=table.hazards),
    )
    summary = impact.years_of_life(result, "f", table).summary
    expected = np.array([LIFE_TABLE["expected"][key] for key in HORIZONS.values()])
    assert_within(summary["estimate"][:5], expected[:, 0], LIFE_TABLE)
    # AirQ+ runs the interval's printed ends, which are not quite symmetric about its centre.
    assert_allclose(summary[["lower", "upper"]][:5], expected[:, 1:], rtol=0.003)
