"""Every expected value is R's, on the Chicago data: see reference.R."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from epifit import time_series
from epifit.terms.curves import Curve, quantiles_of

R = json.loads(Path(__file__).with_name("reference.json").read_text())
BOTH = {"pm10": {"lags": (0, 1)}, "o3": {"lags": (0, 1)}}
pytestmark = pytest.mark.filterwarnings("ignore:The dispersion is")


@pytest.fixture
def fit(chicago):
    defaults = {
        "outcome": "death",
        "exposures": BOTH,
        "where": "year >= 1997",
        "confounders": "ns(time, 28) + dow + ns(temp, 4)",
    }
    return lambda **options: time_series(chicago, **defaults | options)


def assert_matches(fit, expected):
    assert_allclose(fit.response().coefficients, expected["coefficients"], rtol=1e-7)
    assert_allclose(fit.response().covariance, expected["covariance"], rtol=2e-6)


def test_quasipoisson_matches_glm(fit):
    fitted, expected = fit(), R["quasipoisson"]
    assert_matches(fitted, expected)
    assert fitted.dispersion == pytest.approx(expected["dispersion"], rel=1e-7)
    assert fitted.deviance == pytest.approx(expected["deviance"], rel=1e-9)
    assert fitted.df_model == expected["rank"]
    assert_allclose(fitted.summary.filter(like="ns(temp", axis=0)["coefficient"], expected["temp"], rtol=1e-6)
    by_definition = -2 * R["poisson"]["log_likelihood"] + 2 * expected["dispersion"] * expected["rank"]
    assert fitted.qaic == pytest.approx(by_definition, rel=1e-9)


def test_poisson_matches_glm(fit):
    fitted = fit(family="poisson")
    assert_matches(fitted, R["poisson"])
    assert fitted.qaic == pytest.approx(R["poisson"]["aic"], rel=1e-10)


def test_negative_binomial_matches_glm_nb(fit):
    fitted, expected = fit(family="negative-binomial"), R["negative_binomial"]
    assert_matches(fitted, expected)
    assert fitted.theta == pytest.approx(expected["theta"], rel=1e-5)
    assert fitted.qaic == pytest.approx(expected["aic"], rel=1e-9)
    test = fit(family="negative-binomial", interactions=True).tests["interactions"]
    assert test.statistic == pytest.approx(expected["interactions"], abs=1e-5)


def test_offset_matches_glm(fit):
    assert_matches(fit(outcome="cvd", confounders="ns(time, 28)", offset="log(death)"), R["offset"])


def test_interactions_of_categories_and_numbers_span_what_glm_does(fit):
    fitted = fit(confounders="C(year) * C(month) + dow:ns(temp, 2) + C(year):dptp")
    assert_matches(fitted, R["nested"])
    assert fitted.df_model == R["nested"]["rank"]


@pytest.mark.parametrize(
    ("family", "key"), [("quasipoisson", "cluster"), ("negative-binomial", "negative_binomial_cluster")]
)
def test_clustered_errors_match_vcovcl(fit, family, key):
    assert_matches(fit(family=family, cluster=["year", "month"]), R[key])


def test_hac_errors_and_partial_autocorrelation_match_neweywest_and_pacf(fit):
    fitted = fit(exposures={"o3": BOTH["o3"]}, confounders="ns(time, 28)", errors="hac", hac_lags=7)
    assert_matches(fitted, R["hac"])
    assert_allclose(fitted.partial_autocorrelation(lags=5)["pacf"], R["pacf"], atol=1e-8)


def test_spline_nonlinearity_matches_the_scaled_deviance_difference(fit):
    test = fit(exposures=BOTH | {"o3": {"lags": (0, 1), "curve": {"kind": "ns", "df": 3}}}).tests[
        "nonlinearity"
    ]
    assert (test.statistic, test.df) == (pytest.approx(R["nonlinearity"], rel=1e-6), 2)


def test_concurvity_matches_the_correlation_with_lm_fitted_values(fit):
    row = fit().concurvity().set_index("term").loc["o3"]
    assert_allclose(row[["all_variables", "pollutants_only"]].to_numpy(float), R["concurvity"], rtol=1e-8)


def test_penalised_curve_matches_mgcv_reml_with_the_same_knots(fit, chicago):
    curve = {
        "kind": "pspline",
        "knots": np.quantile(chicago.query("year >= 1997")["temp"], np.linspace(0, 1, 10)[1:-1]).tolist(),
    }
    fitted = fit(exposures={"temp": {"curve": curve}}, confounders="ns(time, 8) + dow", family="poisson")
    expected = R["pspline"]
    curve = fitted.curve(at=expected["at"], reference=expected["reference"])
    assert_allclose(curve["log_rr"], expected["log_rr"], atol=2e-5)
    assert_allclose(curve["se"], expected["se"], rtol=1e-3)
    assert fitted.edf["temp"] == pytest.approx(expected["edf"], abs=0.01)


def test_natural_spline_is_rs_ns_column_for_column_also_beyond_its_bounds():
    expected, quantiles = R["ns"], quantiles_of(np.array(R["ns"]["x"]))
    assert_allclose(
        Curve(kind="ns", df=4).learn(quantiles).columns(expected["new"]), expected["basis"], atol=1e-11
    )
    bounded = Curve(kind="ns", df=3, bounds=(1, 12)).learn(quantiles)
    assert_allclose(bounded.knots, expected["bounded_knots"], rtol=1e-4)
