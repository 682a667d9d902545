"""Errors and curves against the truth of a simulation."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from epifit import StatisticalWarning, case_crossover


def places(seed, count, days, log_mean):
    random = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "place": np.repeat(np.arange(count), days),
            "date": np.tile(pd.date_range("2001-01-01", periods=days), count),
        }
    )
    table["x"] = np.tile(random.uniform(0, 3, days), count) + random.uniform(0, 1, len(table))
    return table.assign(n=random.poisson(np.exp(log_mean(table["x"], random))))


def error(table, **options):
    fit = case_crossover(table, outcome="n", series="place", exposures=["x"], **options)
    return fit.summary.loc["x", "se"]


def test_errors_clustered_by_day_are_the_model_based_ones_when_the_model_holds():
    table = places(0, 2, 8000, lambda x, _: 2 + 0.1 * x)
    # Without the adjustment for conditioning, the ratio would be about 0.88.
    assert error(table, cluster="date") / error(table) == pytest.approx(1, abs=0.03)


def test_errors_clustered_by_day_take_in_shocks_that_places_share():
    count, days, shock = 10, 3000, 0.1
    table = places(1, count, days, lambda x, random: 3 + np.tile(random.normal(0, shock, days), count))
    # A day's shock adds (mean × shock × the sum of its centred x)² to the score's variance; x has variance
    # 9/12 shared and 1/12 apart.
    inflation = 1 + np.exp(3) * shock**2 * (9 * count + 1) / 10
    with pytest.warns(StatisticalWarning, match="quasipoisson"):
        model_based = error(table)
    assert error(table, cluster="date") / model_based == pytest.approx(np.sqrt(inflation), rel=0.05)


def test_clustered_fits_test_by_wald(fit, towns):
    exposures = {"pm": {"curve": {"kind": "poly", "degree": 2}}}
    fitted = fit(towns, exposures=exposures, cluster="date")
    square = fitted.summary.iloc[1]
    assert fitted.test_kind == "Wald"
    assert fitted.tests["nonlinearity"].statistic == pytest.approx(
        (square["coefficient"] / square["se"]) ** 2
    )


def test_a_split_finds_no_effect_on_either_side_when_there_is_none():
    # Choosing cases by their own day's exposure alone would give effects of tens of standard errors.
    table = places(2, 3, 1000, lambda x, _: 2 + 0 * x)
    effects = case_crossover(table, outcome="n", series="place", exposures=["x"], split={"x": 2}).effects()
    assert len(effects) == 3
    assert (effects["log_rr"].abs() < 3 * effects["se"]).all()


def test_a_penalised_curve_finds_a_bend_that_meta_smoothing_flattens():
    table = places(3, 2, 1000, lambda x, _: 2.5 + 0.05 * np.sin(2 * x))
    model = {"outcome": "n", "series": "place", "exposures": {"x": {"curve": "pspline", "start": 0.8}}}
    with pytest.warns(
        StatisticalWarning, match="pooled curve of 'x' has lost a bend.*Report the uncut curve"
    ):
        fit = case_crossover(table, meta_smoothing=15, **model)
    curves = fit.meta_smoothed
    truth = 0.05 * (np.sin(2 * curves["concentration"]) - np.sin(1.6))
    assert ((curves["uncut_log_rr"] - truth).abs() <= 3 * curves["uncut_se"] + 1e-12).all()
    assert fit.edf["x"] > 3 and fit.tests["nonlinearity"].p < 0.001
    assert (curves["log_rr"] - truth).abs().mean() > (curves["uncut_log_rr"] - truth).abs().mean()
    error = (curves["log_rr"] - truth).abs()
    assert (error > 1.96 * curves["inverse_variance_se"]).mean() > 0.25
    assert (error > 1.96 * curves["se"]).mean() < 0.05
    assert len(fit.plot("meta-smoothing").axes) == 1


@pytest.mark.filterwarnings("error:meta_smoothing")
def test_meta_smoothing_a_straight_line_gives_back_the_uncut_line(fit, towns, deaths):
    model = {"exposures": ["pm"], "confounders": None, "meta_smoothing": 4}
    curves = fit(towns, **model).meta_smoothed
    # The parts' scores and information add, so the two agree to first order.
    assert ((curves["log_rr"] - curves["uncut_log_rr"]).abs() <= 0.05 * curves["uncut_se"]).all()
    for error in ("se", "inverse_variance_se"):
        assert_allclose(curves[error], curves["uncut_se"], rtol=0.01)
    assert_allclose(
        fit(towns[::-1], cases=deaths, **model).meta_smoothed["log_rr"], curves["log_rr"], atol=1e-12
    )
    assert not np.allclose(fit(towns, seed=1, **model).meta_smoothed["log_rr"], curves["log_rr"], atol=1e-8)
