import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epifit import InputError, ResponseFunction, StatisticalWarning, time_series

SAMPLE = Path(__file__).with_name("response-format-1.json")


@pytest.fixture(scope="module")
def fit(chicago):
    exposures = {
        "pm10": {"unit": "ug/m3", "lags": (0, 1), "curve": {"kind": "poly", "degree": 3}},
        "o3": {
            "metric": "D24HourMean",
            "lags": (1, 5),
            "curve": "pspline",
            "lag_curve": {"kind": "ns", "df": 3},
        },
        "temp": {
            "lags": (0, 3),
            "curve": {"kind": "strata", "knots": [5, 22]},
            "lag_curve": {"kind": "strata", "knots": [1]},
        },
    }
    return time_series(
        chicago,
        outcome="death",
        exposures=exposures,
        interactions=True,
        confounders="C(year)",
        months=[4, 5, 6, 7],
    )


def test_saving_and_loading_changes_no_bit(fit, tmp_path):
    response = fit.response(endpoint="Mortality <all>", ages=(65, 99))
    response = replace(response, draws=response.sample(20))
    response.save(tmp_path / "response.json")
    loaded = ResponseFunction.load(tmp_path / "response.json")
    for name in ("coefficients", "covariance", "draws"):
        assert_array_equal(getattr(loaded, name), getattr(response, name))
    for name in ("_terms", "link", "time_basis", "months", "endpoint", "ages", "provenance"):
        assert getattr(loaded, name) == getattr(response, name)
    pd.testing.assert_frame_equal(
        loaded.effects(start="p35"), response.effects(start="p35"), check_exact=True
    )


def test_the_saved_sample_of_format_1_keeps_its_meaning():
    # By algebra on the sample's coefficients, from a = 10, b = 5 to a = 20, b = 7:
    # a: 0.01 × 10 + 0.001 × (0² − 10²) = 0;  b: (0.02 + 0.03) × 2 = 0.1;  a:b: 0.002 × (140 − 50) = 0.18.
    response = ResponseFunction.load(SAMPLE)
    joint = response.joint_effect()
    assert joint["log_rr"] == pytest.approx(0.28)
    assert joint["se"] == pytest.approx(1e-3 * np.linalg.norm([10, 100, 2, 2, 90]))
    assert (response.ages, response.months, response.endpoint) == ((5, 17), (5, 6), "Asthma")
    assert (response.exposures["a"].observed, response.exposures["b"].unit) == ((0, 40), "ppb")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda text: text[: len(text) // 2], "cut short"),
        (lambda text: "[1]", "not a response function"),
        (lambda text: json.dumps(json.loads(text) | {"format_version": 3}), "version 3.*upgrade"),
        (lambda text: json.dumps(json.loads(text) | {"coefficients": [1]}), "damaged: Expected 5"),
        (lambda text: text.replace('"covariance"', '"other"'), "lacks 'covariance'"),
        (lambda text: text.replace('"poly"', '"eval"'), "damaged"),
    ],
)
def test_a_damaged_or_newer_file_is_refused(tmp_path, damage, message):
    (tmp_path / "response.json").write_text(damage(SAMPLE.read_text()))
    with pytest.raises(InputError, match=message):
        ResponseFunction.load(tmp_path / "response.json")


def test_the_daily_basis_gives_the_fitted_linear_predictor_up_to_each_years_intercept(fit, chicago):
    response = fit.response()
    predictor = pd.Series(response.daily_basis(chicago) @ response.coefficients, index=chicago["date"])
    residuals = fit.residuals().set_index("date")
    gap = np.log(residuals["fitted"]) - predictor.reindex(residuals.index)
    assert gap.notna().all()
    assert gap.groupby(gap.index.year).std().max() < 1e-9


def test_a_steady_concentration_is_a_constant_daily_series(fit):
    response, held = fit.response(), {"pm10": 30.0, "o3": 22.0, "temp": 25.0}
    daily = response.daily_basis({name: np.full(7, value) for name, value in held.items()})
    assert np.isnan(daily[4]).any()
    assert_allclose(daily[5], response.basis(held))


def test_a_contrast_beyond_the_data_warns(fit):
    with pytest.warns(StatisticalWarning, match="'o3' runs from .* beyond the fitted"):
        fit.effects(increment={"o3": 500})


def test_published_powers_and_products_in_any_order_follow_winquists_equation_7():
    coefficients = {"o3:no2": 1e-4, "no2": 0.005, "o3^2": -2e-5, "o3": 0.002}
    covariance = np.diag([1e-9, 1e-6, 1e-10, 4e-6])
    covariance[1, 3] = covariance[3, 1] = -1e-6
    exposures = {"o3": {"start": 30, "increment": 20}, "no2": {"start": 15, "increment": 10}}
    contrast = np.array([50 * 25 - 30 * 15, 10, 50**2 - 30**2, 20])
    shuffled = pd.DataFrame(covariance, index=list(coefficients), columns=list(coefficients)).iloc[::-1, ::-1]
    for given in (covariance, shuffled):
        joint = ResponseFunction.from_coefficients(coefficients, given, exposures=exposures).joint_effect()
        assert joint["log_rr"] == pytest.approx(contrast @ list(coefficients.values()))
        assert joint["se"] == pytest.approx(np.sqrt(contrast @ covariance @ contrast))


@pytest.mark.parametrize(
    ("coefficients", "covariance", "exposures", "message"),
    [
        ({"a": 1, "b": 1}, [[1e-12, 2e-6], [2e-6, 1]], None, "not positive semi-definite"),
        ({"a": 1, "b": 1}, [[1, 0.2], [0.3, 1]], None, "not symmetric"),
        ({"a": 1, "b": 1}, [[1]], None, "2 rows of 2"),
        ({"a": 1, "a^3": 1}, np.eye(2), None, "every power"),
        ({"a": 1, "a:b": 1}, np.eye(2), None, "'b' has no coefficient"),
        ({"a": 1, "a^2": 1}, np.eye(2), {"a": {"increment": 10}}, "depends on where it starts"),
        ({"a": 1}, [[1]], {"a": {"increment": "iqr"}}, "no data"),
    ],
)
def test_bad_published_figures_are_explained(coefficients, covariance, exposures, message):
    with pytest.raises(InputError, match=message):
        ResponseFunction.from_coefficients(coefficients, covariance, exposures=exposures)


def test_draws_have_the_covariance_and_follow_the_seed():
    covariance = [[4e-6, -3e-3], [-3e-3, 9]]
    response = ResponseFunction.from_coefficients({"a": 0.1, "b": 2}, covariance)
    draws = response.sample(20_000, seed=3)
    assert_allclose(draws.mean(axis=0), [0.1, 2])
    assert_allclose(np.cov(draws.T), covariance, rtol=0.03)
    assert_array_equal(draws, response.sample(20_000, seed=3))


def test_every_plot_draws_and_the_notebook_table_escapes_names(chicago):
    fit = time_series(chicago.rename(columns={"o3": "<b>$o_3^$"}), outcome="death", exposures=["<b>$o_3^$"])
    assert all(fit.plot(kind)._repr_png_().startswith(b"\x89PNG") for kind in fit.plot_kinds)
    assert "&lt;b&gt;$o_3^$" in fit._repr_html_()
