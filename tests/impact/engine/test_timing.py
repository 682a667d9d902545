"""Days, seasons, lags and gaps, against sums written out plainly."""

import numpy as np
import pandas as pd
import pytest

from epifit import DataWarning, InputError, ResponseFunction, StatisticalWarning
from impact import CustomFunction, Rates

MONTH = pd.date_range("2001-01-01", periods=365).month.to_numpy()
SUMMER = np.isin(MONTH, [6, 7, 8])


def by_day(world, log_rr):
    return world.events / 365 @ (1 - np.exp(-log_rr)).sum(axis=1)


def test_a_daily_function_takes_a_365th_of_the_rate_on_each_day_of_its_season(world):
    result = world.run(world.function(time_basis="daily", months=[6, 7, 8]), world.daily)
    row = result.summary.iloc[0]
    assert row["cases"] == pytest.approx(by_day(world, 0.003 * world.daily[:, SUMMER]))
    assert row["baseline"] == pytest.approx(world.events.sum() * 92 / 365)
    assert row["pm25_baseline"] == pytest.approx(
        np.average(world.daily[:, SUMMER].mean(axis=1), weights=world.counts.sum(axis=1))
    )


def test_a_leap_year_has_its_extra_day(world):
    result = world.run(world.function(time_basis="daily", months=[2]), np.full((12, 366), 10.0))
    assert result["f"].days == 29


@pytest.mark.parametrize("statistic", ["mean", "median", "max"])
def test_an_annual_function_takes_its_statistic_after_the_scenario(world, statistic):
    before, after = (
        getattr(np, statistic)(side, axis=1) for side in (world.daily, np.minimum(world.daily, 12))
    )
    cases = world.cases(world.function(statistic=statistic), world.daily, scenario={"pm25": {"cap": 12}})
    assert cases == pytest.approx(world.cases(world.function(), before, after))


def test_quarters_count_equally_only_if_asked(world):
    quarters = np.stack([world.daily[:, q == (MONTH - 1) // 3].mean(axis=1) for q in range(4)], axis=1)
    for surface in (world.daily, quarters):
        assert world.cases(world.function(by_quarter=True), surface) == pytest.approx(
            world.cases(world.function(), quarters.mean(axis=1))
        )
        assert world.cases(world.function(), surface) == pytest.approx(
            world.cases(world.function(), world.daily.mean(axis=1))
        )


def test_a_linear_daily_function_runs_on_means_as_on_steady_days(world):
    lagged = ResponseFunction.from_coefficients(
        {"pm25": 0.01}, [[1e-6]], exposures={"pm25": {"lags": [0, 3]}}
    )
    expected = world.cases(lagged, np.tile(world.annual[:, None], 365))
    assert world.cases(lagged) == pytest.approx(expected)
    assert world.cases(lagged, np.tile(world.annual[:, None], 4)) == pytest.approx(expected)


def test_an_annual_mean_standing_in_for_a_season_is_warned_of(world):
    function = world.function(time_basis="daily", months=[6, 7, 8])
    with pytest.warns(StatisticalWarning, match="stands in"):
        cases = world.cases(function)
    assert cases == pytest.approx(world.cases(function, world.surface(world.annual, months=[6, 7, 8])))
    assert cases == pytest.approx(world.cases(world.function()) * 92 / 365)


def test_what_depends_on_each_day_is_refused_on_means(world):
    curved = ResponseFunction.from_coefficients({"pm25": 0.01, "pm25^2": -1e-4}, np.eye(2) * 1e-10)
    string = CustomFunction(
        name="f", pollutant="pm25", time_basis="daily", function="(MAX(Q1,5)-MAX(Q0,5))*POP"
    )
    for function in (curved, string, world.function(time_basis="daily", threshold=5)):
        with pytest.raises(InputError, match="Give daily surfaces"):
            world.run(function)


@pytest.mark.parametrize("lags", [[0, 2], [1, 1], [-1, 1]])
def test_a_curve_of_lagged_days_wraps_round_the_year(world, lags):
    function = ResponseFunction.from_coefficients(
        {"pm25": 0.01, "pm25^2": -1e-4}, np.eye(2) * 1e-10, exposures={"pm25": {"lags": lags}}, months=[12, 1]
    )
    mean = np.mean([np.roll(world.daily, lag, axis=1) for lag in range(lags[0], lags[1] + 1)], axis=0)
    log_rr = 0.003 * mean - 1e-4 * 0.51 * mean**2
    assert world.cases(function, world.daily) == pytest.approx(
        by_day(world, log_rr[:, np.isin(MONTH, [12, 1])])
    )


def test_missing_days_are_filled_from_their_quarter_or_skipped(world):
    control = 0.7 * world.daily
    control[0, 5:20] = np.nan
    change = world.daily - control
    function = world.function(time_basis="daily")
    with pytest.warns(DataWarning, match="15 missing cell-days were left out"):
        skipped = world.cases(function, world.daily, control, missing_days="skip")
    assert skipped == pytest.approx(by_day(world, 0.01 * np.nan_to_num(change)))
    with pytest.warns(DataWarning, match="15 missing cell-days were given"):
        filled = world.cases(function, world.daily, control)
    assert filled == pytest.approx(
        by_day(world, 0.01 * np.nan_to_num(change, nan=np.nanmean(change[0, :90])))
    )


def test_months_that_no_cell_has_are_not_made_up(world):
    function = world.function(time_basis="daily")
    dates = np.datetime64("2023-06-01") + np.arange(92)
    for surface in (
        np.where(SUMMER, world.daily, np.nan),
        world.surface(world.daily[:, SUMMER], dates=dates),
    ):
        with pytest.warns(DataWarning, match="covers 365 days, of which the surface has 92"):
            assert world.cases(function, surface) == pytest.approx(
                by_day(world, 0.003 * world.daily[:, SUMMER])
            )
        with pytest.raises(InputError, match="has no values"):
            world.run(function.replace(months=[1]), surface)


def test_surfaces_that_do_not_measure_the_same_thing_are_refused(world):
    with pytest.raises(InputError, match="differ in time basis"):
        world.run(world.function(), world.daily, world.annual)
    with pytest.raises(InputError, match="needs the mean of daily values"):
        world.run(world.function(), world.surface(world.annual, statistic="max"))
    with pytest.raises(InputError, match="one year at most"):
        world.run(world.function(), world.surface(np.ones((12, 2)), dates=["2020-01-01", "2022-01-01"]))


def test_a_benmap_string_takes_rates_as_given_and_is_warned_of(world):
    fields = {"name": "f", "pollutant": "pm25", "time_basis": "daily", "beta": 0.01, "convert_rates": False}
    string = CustomFunction(function="(1-EXP(-Beta*DELTAQ))*Incidence*POP", **fields)
    with pytest.warns(DataWarning, match="365 times too large"):
        assert world.cases(string) == pytest.approx(365 * world.cases(world.function()))
    per_day = Rates.read(pd.DataFrame({"Value": [1e-5]}), time_basis="daily")
    assert world.cases(string, incidence=per_day) == pytest.approx(
        world.cases(world.function(), incidence=per_day)
    )
