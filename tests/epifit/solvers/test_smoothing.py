"""Bands that allow for the choice of smoothing, against mgcv's refits and between designs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import epifit

MGCV = json.loads(Path(__file__).with_name("smoothing_reference.json").read_text())
CHICAGO = Path(__file__).parents[3] / "studies/examples/chicago/chicago.csv"


def penalised(unconditional, **options):
    return {"curve": {"kind": "pspline", "unconditional": unconditional, **options}}


@pytest.fixture(scope="module")
def days():
    """Simulated: a concave effect of pm, and none of ozone."""
    random = np.random.default_rng(0)
    table = pd.DataFrame({"date": pd.date_range("2001-01-01", periods=500), "site": np.arange(500) % 50})
    table["pm"], table["ozone"] = random.gamma(4, 3, (2, 500))
    return table.assign(deaths=random.poisson(30 * table["pm"] ** 0.08))


@pytest.mark.parametrize(
    ("unconditional", "kind", "tolerance"), [(False, "conditional", 0.001), (True, "averaged", 0.01)]
)
def test_errors_match_mgcvs_fits_over_a_grid_of_smoothing(unconditional, kind, tolerance):
    fit = epifit.time_series(
        pd.read_csv(CHICAGO).query("year >= 1999"),
        outcome="death",
        exposures={"temp": penalised(unconditional, knots=MGCV["knots"])},
        confounders="ns(time, 8)",
        family="poisson",
    )
    assert_allclose(fit.curve(at=MGCV["at"], reference=MGCV["reference"])["se"], MGCV[kind], rtol=tolerance)
    assert ("average over the smoothing parameter's posterior" in fit.methods()) == unconditional


@pytest.mark.parametrize("cluster", [None, "site"])
@pytest.mark.parametrize("design", ["time_series", "case_crossover", "cohort"])
def test_every_design_widens_only_the_band_that_was_asked_for(days, design, cluster):
    options = {"outcome": "deaths", "cluster": cluster}
    if design == "cohort":
        days = days.assign(exit=1 / days["deaths"], deaths=1)
        options["exit"] = "exit"
    plain, wide = (
        getattr(epifit, design)(days, exposures={"pm": penalised(each), "ozone": penalised(False)}, **options)
        for each in (False, True)
    )
    assert_allclose(wide.response().coefficients, plain.response().coefficients)
    widening = {name: wide.curve(name)["se"] / plain.curve(name)["se"] for name in ("pm", "ozone")}
    assert widening["pm"].min() >= 1 and widening["pm"].max() > 1.1
    assert_allclose(widening["ozone"], 1, atol=0.02)


def test_conditional_poisson_has_the_bands_of_a_time_series_with_its_strata(days):
    options = {"outcome": "deaths", "exposures": {"pm": penalised(True)}, "family": "quasipoisson"}
    matched = epifit.case_crossover(days, **options)
    series = epifit.time_series(days, confounders="C(year):C(month):C(weekday)", **options)
    assert_allclose(matched.curve()["se"], series.curve()["se"], rtol=2e-3)


def test_the_saved_curve_keeps_to_the_keys_of_format_1(days, tmp_path):
    response = epifit.time_series(days, outcome="deaths", exposures={"pm": penalised(True)}).response()
    response.save(tmp_path / "response.json")
    content = json.loads((tmp_path / "response.json").read_text())
    assert content["format_version"] == 1
    assert set(content["exposures"][0]["curve"]) == {"kind", "knots", "bounds"}
    loaded = epifit.ResponseFunction.load(tmp_path / "response.json")
    assert loaded.exposures["pm"] == response.exposures["pm"]
    pd.testing.assert_frame_equal(loaded.curve(), response.curve())


@pytest.mark.parametrize(
    ("curve", "message"),
    [({"kind": "ns", "df": 3}, "'ns' takes no unconditional"), ({"unconditional": "yes"}, "true or false")],
)
def test_the_option_is_refused_where_it_means_nothing(curve, message):
    with pytest.raises(epifit.InputError, match=message):
        epifit.Exposure(curve={"kind": "pspline", "unconditional": True} | curve)
