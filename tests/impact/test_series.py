import numpy as np
import pandas as pd
import pytest
from drawings import panels
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from reader import assert_bars, assert_drawn

from epifit import InputError, time_series
from epifit.base.errors import StatisticalWarning
from impact import on_grid
from impact.air.scenario import Change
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


@pytest.fixture(scope="module")
def ozone_fit(chicago):
    return time_series(chicago, outcome="death", exposures=["o3"], confounders="ns(time, 98) + ns(temp, 4)")


@pytest.mark.parametrize("name", ["o3", "O₃", "Ozone"])
def test_a_series_and_a_grid_agree_on_names_and_on_the_exact_interval_at_20_draws(ozone_fit, chicago, name):
    scenario, deaths = {name: {"increment": 1, "background": -100}}, chicago["death"].sum()
    # Every day falls by 1, so cases are deaths × (1 − exp(−β)), at the ends of β's own interval.
    ends = ozone_fit.response().effects(increment=1).loc[0, ["lower", "upper"]].astype(float)
    on_days = on_series(ozone_fit, scenario, draws=20).total
    on_cells = on_grid(
        ozone_fit.response(),
        baseline={"o3": pd.Series({"A": 30.0})},
        scenario=scenario,
        population=pd.DataFrame({"cell": ["A"], "population": [1e6]}),
        incidence=pd.DataFrame({"cell": ["A"], "rate": [0.01]}),
        draws=20,
    ).summary.iloc[0]
    assert_allclose(on_days[["lower", "upper"]].astype(float), deaths * (1 - 1 / ends))
    assert_allclose(on_cells[["lower", "upper"]].astype(float), on_cells["baseline"] * (1 - 1 / ends))


def test_attributable_cases_have_the_exact_interval_at_20_draws(ozone_fit, chicago):
    ends = ozone_fit.response().effects(increment=1).loc[0, ["lower", "upper"]]
    expected = [chicago["death"] @ (1 - rr ** -chicago["o3"]) for rr in ends]
    total = ozone_fit.attributable(reference=0, draws=20).iloc[0]
    assert_allclose(total[["lower", "upper"]].astype(float), expected)


def test_too_few_draws_are_named(ozone_fit):
    with pytest.warns(StatisticalWarning, match="10 draws cannot reach"):
        on_series(ozone_fit, {"o3": {"percent": 10}}, draws=10)
    with pytest.warns(StatisticalWarning, match="10 draws cannot reach"):
        ozone_fit.attributable(reference=0, draws=10)


def test_by_is_a_name_or_a_list_of_one(fit):
    result = on_series(fit, {"pm10": {"percent": 25}}, draws=100)
    for name in ("year", "region"):
        pd.testing.assert_frame_equal(result.table([name]), result.table(name))
    with pytest.raises(InputError, match="by year and by region, not by both"):
        result.table(["year", "region"])
    with pytest.raises(InputError, match="Did you mean 'year'"):
        result.table(["years"])


def test_the_years_are_drawn_on_given_axes(fit):
    result, figure = on_series(fit, {"pm10": {"percent": 25}}, draws=100), Figure()
    other, own = figure.subplots(2)
    assert result.plot(ax=own) is figure
    assert not other.has_data()
    years, panel = result.table("year"), panels(figure)[1]
    assert_bars(panel, years["year"], years["cases"])
    for row in years.itertuples():
        assert_drawn(panel.whiskers, [row.year, row.year], [row.lower, row.upper])
