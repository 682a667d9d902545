"""Expected values are R's, written by reference.R from the bundled Chicago series."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from epifit import case_crossover

R = json.loads(Path(__file__).with_name("reference.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::epifit.StatisticalWarning")


@pytest.fixture
def fit(chicago):
    defaults = {
        "outcome": "resp",
        "exposures": {"pm10": {"lags": (0, 1)}, "o3": {"lags": (0, 1)}},
        "confounders": "ns(temp, 3)",
        "where": "1995 <= year <= 1997",
    }
    return lambda **options: case_crossover(chicago, **defaults | options)


def agrees(fitted, expected, inflation=1.0):
    assert_allclose(fitted.response().coefficients, expected["coefficients"], rtol=1e-7)
    assert_allclose(fitted.response().covariance, inflation * np.array(expected["covariance"]), rtol=1e-6)


def test_counts_match_clogit_with_one_set_for_every_death(fit):
    fitted, expected = fit(), R["clogit"]
    agrees(fitted, expected)
    assert fitted.events == expected["events"]
    assert fitted.log_likelihood == pytest.approx(expected["log_likelihood"], abs=1e-7)
    assert fitted.qaic == pytest.approx(expected["aic"], abs=1e-7)


def test_the_interaction_test_matches_clogit(fit):
    test = fit(interactions=True).tests["interactions"]
    assert (test.statistic, test.df) == (pytest.approx(R["clogit"]["interactions"], abs=1e-7), 1)


def test_clustered_errors_match_clogit_apart_from_the_small_sample_factor(fit):
    clusters = R["cluster"]["clusters"]
    agrees(fit(cluster=["year", "month"]), R["cluster"], clusters / (clusters - 1))


def test_symmetric_referents_match_clogit(fit):
    fitted = fit(referents="symmetric", confounders="temp")
    agrees(fitted, R["symmetric"])
    assert fitted.events == R["symmetric"]["events"]


def test_quasipoisson_with_an_offset_matches_gnm(fit):
    fitted = fit(outcome="death", family="quasipoisson", offset="log(cvd)")
    agrees(fitted, R["gnm"])
    assert fitted.dispersion == pytest.approx(R["gnm"]["dispersion"], rel=1e-7)


def test_a_penalised_curve_matches_mgcv_reml_with_the_same_knots(fit):
    expected = R["pspline"]
    exposures = {"pm10": {"lags": (0, 1)}, "temp": {"curve": {"kind": "pspline", "knots": expected["knots"]}}}
    fitted = fit(outcome="death", exposures=exposures, confounders=None)
    curve = fitted.curve("temp", at=expected["at"], reference=expected["reference"])
    assert_allclose(curve["log_rr"], expected["log_rr"], atol=5e-5)
    assert_allclose(curve["se"], expected["se"], rtol=1e-3)
    assert fitted.edf["temp"] == pytest.approx(expected["edf"], abs=0.01)
