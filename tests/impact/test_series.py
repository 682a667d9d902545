import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epifit import InputError, time_series
from impact.scenario import Change
from impact.series import on_series


@pytest.fixture(scope="module")
def fit(chicago):
    exposures = {"pm10": {"lags": (0, 1)}, "o3": {"lags": (0, 1)}}
    return time_series(
        chicago, outcome="death", exposures=exposures, confounders="ns(time, 56) + ns(temp, 4)"
    )


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"percent": 25, "background": 4}, [-2, 4, 4.75, 16, np.nan]),
        ({"increment": 3, "background": 4}, [-2, 4, 4, 17, np.nan]),
        ({"increment": -3}, [-2, 7, 8, 23, np.nan]),
        ({"cap": 5}, [-2, 4, 5, 5, np.nan]),
    ],
)
def test_changes_by_hand(change, expected):
    assert_array_equal(Change(**change).apply(np.array([-2, 4, 5, 20, np.nan])), expected)


def test_cases_follow_the_formula_with_the_cap_applied_before_lagging(fit, chicago):
    result = on_series(fit, {"PM-10": {"percent": 25}, "o3": {"cap": 30}})
    cut = chicago[["pm10", "o3"]].assign(
        pm10=0.25 * chicago["pm10"].clip(lower=0), o3=(chicago["o3"] - 30).clip(lower=0)
    )
    cut = cut.rolling(2).mean().dropna()
    deaths, response = chicago["death"][cut.index], fit.response()
    avoided = deaths * (1 - np.exp(-cut @ response.coefficients))
    assert result.total["cases"] == pytest.approx(avoided.sum())
    assert_allclose(result.table("year")["cases"], avoided.groupby(chicago["year"]).sum())
    # The delta method, with the covariance between the pollutants.
    gradient = (deaths - avoided) @ cut
    se = np.sqrt(gradient @ response.covariance @ gradient)
    assert result.total["sd"] == pytest.approx(se, rel=0.02)
    assert result.total["upper"] - result.total["lower"] == pytest.approx(2 * 1.96 * se, rel=0.03)


def test_series_add_up_to_the_total(chicago):
    data = chicago.assign(period=np.where(chicago["year"] < 1994, "early", "late"))
    fit = time_series(
        data, outcome="death", exposures=["o3"], series="period", confounders="period + ns(doy, 5)"
    )
    table = on_series(fit, {"o3": {"increment": 2}}, draws=100).summary.set_index("region")[
        ["baseline", "cases", "mean"]
    ]
    assert_allclose(table.loc["early"] + table.loc["late"], table.loc["total"])


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"no2": {"cap": 1}}, "'no2' must name one exposure"),
        ({"o3": {"cap": 1, "percent": 2}}, "exactly one"),
        ({"o3": {"percent": 120}}, "at most 100"),
        ({"o3": {"cap": 1, "background": 2}}, "below the background"),
        ({"o3": {"increment": -1e7}}, "beyond any meaning"),
    ],
)
def test_bad_scenarios_are_explained(fit, scenario, message):
    with pytest.raises(InputError, match=message):
        on_series(fit, scenario)
