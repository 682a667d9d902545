"""Lag surfaces against dlnmpy (see dlnmpy_reference.py), and by identities."""

import json
from pathlib import Path

import numpy as np
import pytest

import epifit
import impact
from epifit import InputError, ResponseFunction, StatisticalWarning

REFERENCE = json.loads(Path(__file__).with_name("dlnmpy_reference.json").read_text())
CURVE = {"kind": "ns", "knots": [0, 20, 25], "bounds": [-25, 33]}
LAG_CURVES = {
    "free": "free",
    "poly": {"kind": "poly", "degree": 3},
    "ns": {"kind": "ns", "knots": [1, 3]},
    "strata": {"kind": "strata", "knots": [1, 4]},
}
TEMPERATURE = {"lags": (0, 7), "curve": CURVE, "lag_curve": LAG_CURVES["ns"], "start": 18, "increment": 10}


@pytest.fixture(scope="module")
def days(chicago):
    return chicago.query("1993 <= year <= 1996")


def fitted(days, exposures, **options):
    return epifit.time_series(
        days, outcome="death", exposures=exposures, **{"confounders": "ns(time, 20)", **options}
    )


@pytest.fixture(scope="module")
def fit(days):
    return fitted(days, {"temp": TEMPERATURE})


@pytest.mark.parametrize("kind", LAG_CURVES)
def test_agrees_with_dlnmpy(days, kind):
    ours, theirs = fitted(days, {"temp": TEMPERATURE | {"lag_curve": LAG_CURVES[kind]}}), REFERENCE[kind]
    for prefix, cumulative in (("mat", False), ("cum", True)):
        table = ours.lag_effects(at=[-15, 30], cumulative=cumulative)
        np.testing.assert_allclose(table["log_rr"], theirs[f"{prefix}fit"], atol=1e-8)
        np.testing.assert_allclose(table["se"], theirs[f"{prefix}se"], atol=1e-8)
    lowest = ours.least_risk(between=[-15, 28])
    assert lowest["concentration"] == pytest.approx(theirs["least_risk"][0], abs=0.03)
    # Both intervals are simulated.
    assert list(lowest[["lower", "upper"]]) == pytest.approx(theirs["least_risk"][1:], abs=0.3)
    attributed = ours.attributable(draws=2000)
    np.testing.assert_allclose(attributed["fraction"], theirs["fractions"], atol=1e-8)
    assert list(attributed.loc[0, ["fraction_lower", "fraction_upper"]]) == pytest.approx(
        theirs["interval"], abs=2e-3
    )


def test_each_lag_is_the_effect_of_one_day_even_with_an_interaction(days):
    exposures = {"temp": TEMPERATURE, "o3": {"lags": (0, 1), "start": 30}}
    response = fitted(days, exposures, interactions=True).response()
    temperature = np.where(np.arange(16) == 8, 29.0, 18.0)
    log_risks = response.daily_basis({"temp": temperature, "o3": 30}) @ response.coefficients
    np.testing.assert_allclose(
        response.lag_effects("temp", at=29)["log_rr"], log_risks[8:] - log_risks[7], atol=1e-12
    )
    last = response.lag_effects("temp", cumulative=True).iloc[-1]
    assert list(last[["log_rr", "se"]]) == pytest.approx(list(response.effects().loc[0, ["log_rr", "se"]]))


def test_a_case_crossover_has_the_surface_of_its_conditional_poisson_twin(days):
    options = {"outcome": "death", "exposures": {"temp": TEMPERATURE}, "family": "quasipoisson"}
    crossover = epifit.case_crossover(days, **options)
    series = epifit.time_series(days, confounders="C(year):C(month):C(weekday)", **options)
    for column in ("log_rr", "se"):
        np.testing.assert_allclose(crossover.lag_effects()[column], series.lag_effects()[column], atol=1e-6)
    np.testing.assert_allclose(
        *(each.attributable(draws=2)["cases"] for each in (crossover, series)), rtol=1e-5
    )


def test_a_cross_basis_adjusts_alike_as_a_confounder_and_as_an_exposure(days):
    both = fitted(days, {"o3": {}, "temp": TEMPERATURE})
    term = f"cross_basis(temp, lags=[0, 7], curve={CURVE}, lag_curve={LAG_CURVES['ns']})"
    adjusted = fitted(days, "o3", confounders=f"ns(time, 20) + {term}")
    assert list(adjusted.summary.loc["o3"]) == pytest.approx(list(both.summary.loc["o3"]))


def test_cases_above_a_reference_are_those_that_a_cap_avoids(fit):
    above = fit.attributable(reference=24, draws=200).set_index("range").loc["above"]
    capped = impact.on_series(fit, {"temp": {"cap": 24}}, draws=200).total
    assert list(above[["cases", "lower", "upper"]]) == pytest.approx(
        list(capped[["cases", "lower", "upper"]])
    )
    everything = fit.attributable(ranges={"any": ["p0", "p100"]}, draws=2)["cases"]
    assert everything[0] == pytest.approx(everything[1])


def test_least_risk_as_a_reference_leaves_no_ratio_below_one(fit, tmp_path):
    fit.response().save(tmp_path / "response.json")
    loaded = ResponseFunction.load(tmp_path / "response.json")
    table = loaded.lag_effects(at=np.linspace(-10, 28, 500), reference="least-risk", cumulative=True)
    assert table["reference"][0] == fit.least_risk()["concentration"]
    assert table.query("lag == 7")["rr"].min() == pytest.approx(1, abs=1e-4)


def test_a_lowest_point_at_the_edge_is_flagged(fit):
    with pytest.warns(StatisticalWarning, match="edge of the range"):
        assert fit.least_risk(between=[26, 30])["at_edge"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: fit.lag_effects(at="median"), "at must be a number or a percentile"),
        (lambda fit: fit.lag_effects(at=[]), "at needs numbers"),
        (lambda fit: fit.lag_effects(reference="lowest"), "least-risk"),
        (lambda fit: fit.least_risk(between=[20, 10]), "a lower and a higher"),
        (lambda fit: fit.attributable(ranges={"hot": [30]}), "range 'hot'"),
        (lambda fit: fit.plot_lags(kind="heat-map", at=3), "applies only"),
        (lambda fit: fit.plot_lags(at=[1, 2, 3, 4, 5]), "room for 4"),
    ],
)
def test_bad_options_are_refused(fit, call, message):
    with pytest.raises(InputError, match=message):
        call(fit)


def test_a_straight_mean_has_neither_lag_effects_nor_a_lowest_point(days):
    plain = fitted(days, {"o3": {"lags": (0, 2)}})
    with pytest.raises(InputError, match="Give it a lag_curve"):
        plain.lag_effects()
    with pytest.raises(InputError, match="no single point of least risk"):
        plain.least_risk()
