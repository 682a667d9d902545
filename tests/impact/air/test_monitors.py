"""Metrics, with the windows of Table B-1 of BenMAP's manual and values that can be summed by hand."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from epifit.base.errors import DataWarning, InputError
from impact import Monitors, Rollback, Surface, join_exposure, read_monitors, roll_back

HOURS = np.arange(24.0)


@pytest.mark.parametrize(
    ("metric", "expected"),
    [
        ("D1HourMax", 23),
        ("8-hour maximum", 19.5),
        ("D5HourMean", 12),
        ("D8HourMean", 12.5),
        ("D12HourMean", 13.5),
        ("D24HourMean", 11.5),
    ],
)
def test_daily_metrics_of_the_hour_itself(network, metric, expected):
    assert network([[HOURS]]).daily(metric).values.item() == expected
    # A mean of squares tells apart windows that have the same middle.
    first, last = {23: (23, 23), 19.5: (16, 23), 12: (10, 14), 12.5: (9, 16), 13.5: (8, 19), 11.5: (0, 23)}[
        expected
    ]
    assert network([[HOURS**2]]).daily(metric).values.item() == pytest.approx(
        (HOURS[first : last + 1] ** 2).mean()
    )


def test_a_day_needs_three_quarters_of_its_hours(network):
    days = network([[np.where(lost > HOURS, np.nan, HOURS) for lost in (6, 7)]])
    assert_array_equal(days.daily("D24HourMean").values[0], [14.5, np.nan])
    assert_array_equal(days.daily("D1HourMax").values[0], [23, np.nan])
    # Windows need 6 of 8 hours, which leaves 13 and then 12 of the 17.
    assert_array_equal(days.daily("D8HourMax").values[0], [19.5, np.nan])
    assert days.daily("D8HourMax").checks["count"].tolist() == [1, 1]  # too few hours, and so a missing day
    assert network(days.values, completeness=0.5).daily("D24HourMean").values[0, 1] == 15


def test_metrics_that_cannot_be_found_are_refused(network):
    with pytest.raises(InputError, match="Set metric"):
        network([[HOURS]]).daily()
    with pytest.raises(InputError, match="D8HourMax"):
        network([[HOURS]]).daily("D7HourMax")
    with pytest.raises(InputError, match="takes hourly values"):
        network([[1]], metric="D24HourMean").daily("D8HourMax")


def test_annual_seasonal_and_quarterly_statistics_in_a_leap_year(network):
    dates = pd.date_range("2020-01-01", "2020-12-31")
    values = np.where(
        (dates.quarter == 4) & (dates.day > 10), np.nan, dates.quarter
    )  # 91, 91, 92 and 30 days
    monitors = network([values], start="2020-01-01")
    assert monitors.annual("quarterly-mean").values.item() == pytest.approx(2.5)
    assert monitors.annual("mean").values.item() == pytest.approx((91 + 182 + 276 + 120) / 304)
    assert monitors.annual("median").values.item() == 2
    assert monitors.annual(months=[5, 6, 7, 8, 9]).values.item() == pytest.approx((61 * 2 + 92 * 3) / 153)
    quarters = monitors.table("quarter")
    assert quarters["days"].tolist() == [91, 91, 92, 30]
    assert quarters["median"].tolist() == quarters["mean"].tolist() == [1, 2, 3, 4]
    assert monitors.table(months=[2])["days"].item() == 29


def test_a_year_needs_eleven_days_in_each_quarter(network):
    values = np.ones((2, 730))
    values[0, 11:90] = values[1, 10:90] = np.nan
    with pytest.warns(DataWarning, match="m001 in 2021"):
        annual = network(values).annual()
    assert_allclose(annual.values, [[1, 1], [np.nan, 1]])
    assert annual.checks["count"].tolist() == [1, 79 + 365]  # the short year, and the days now lacking


def test_half_of_the_ozone_season(network):
    values = np.full((2, 365), np.nan)
    values[0, 120:197] = values[1, 120:196] = 1  # 77 and 76 of 153 days
    with pytest.warns(DataWarning, match="m001"):
        kept = network(values).complete(min_days=0, min_share=0.5, months=[5, 6, 7, 8, 9])
    assert kept.sites.index.tolist() == ["m000"]
    with pytest.raises(InputError, match="set months"):
        network(values).annual()


def test_b6_bins_fill_the_season_with_the_distribution_of_the_days_present(network):
    values = np.full((2, 365), np.nan)
    values[0] = np.random.default_rng(0).lognormal(size=365)
    values[1, [130, 150, 200]] = 30, 10, 20
    bins = network(values).binned(months=[5, 6, 7, 8, 9]).values
    assert (~np.isnan(bins)).sum(axis=1).tolist() == [153, 153]
    in_order = bins[:, np.argsort(bins[0])[:153]]
    assert_allclose(in_order[0], np.sort(values[0, 120:273]))
    assert_allclose(in_order[1], np.repeat([10, 20, 30], 51))
    assert np.mean(network(values).binned().values[1]) == pytest.approx(20)


def test_filling_keeps_measured_days_and_quarterly_means_and_follows_the_network(network):
    rng = np.random.default_rng(0)
    values = np.tile(rng.lognormal(2, 0.5, 366), (4, 1))
    values[1:, np.arange(366) % 3 > 0] = np.nan
    values[1, 31:60] = np.nan  # a month's outage
    values[2, :121] = values[2, 274:] = np.nan  # May to September only
    values[3, 30:91] = np.nan  # ten days in the first quarter
    monitors = network(values, start="2020-01-01")
    with pytest.warns(DataWarning, match="81 missing days were not filled"):
        filled = monitors.filled()
    measured = ~np.isnan(values)
    assert_array_equal(filled.values[measured], values[measured])
    assert_allclose(filled.table("quarter")["mean"], monitors.table("quarter")["mean"])
    assert filled.summary["days"].tolist() == [366, 366, 153, 366 - 81]
    added = ~measured[1, :91]
    assert (np.diff(filled.values[1, :91][added][np.argsort(values[0, :91][added])]) > -1e-9).all()


def test_filled_hours_have_the_metric_of_the_filled_days(network):
    hours = np.random.default_rng(0).lognormal(3, 0.5, (2, 90, 24))
    hours[0, ::2, 5:] = np.nan
    hours[0, np.arange(90), np.arange(90) % 24] = np.nan
    before = network(hours, metric="D8HourMax")
    monitors = roll_back(before, Rollback(standard=24, method="peak-shaving")).monitors
    assert_array_equal(np.isnan(monitors.filled().values), np.isnan(before.filled().values))
    assert_allclose(monitors.filled().daily().values, monitors.daily().filled().values)
    assert not np.isnan(monitors.filled().daily().values).any()


@pytest.mark.parametrize("shape", [(2, 3), (2, 3, 24)])
def test_the_tidy_table_reads_back(network, shape):
    monitors = network(np.random.default_rng(0).random(shape), unit="ug/m3")
    again = read_monitors(monitors.to_frame())
    assert_array_equal(again.values, monitors.values)
    assert (again.unit, again.sites.to_dict()) == ("ug/m3", monitors.sites.to_dict())


def test_joining_follows_keys_and_dates_not_positions():
    surface = Surface(
        pd.Index(["01", "02"]),
        [[1, 2], [3, 4]],
        dates=["2021-01-01", "2021-01-02"],
        pollutant="o3",
        unit="ppm",
    )
    data = pd.DataFrame(
        {"city": [2, 1, 1, 7], "date": ["2021-01-01", "2021-01-02", "2021-01-03", "2021-01-01"]}
    )
    with pytest.warns(DataWarning, match="1 rows have no exposure.*7"):
        joined = join_exposure(data, surface, series="city", unit="ppb")
    assert_allclose(joined["o3"], [3000, 2000, np.nan, np.nan])
    with pytest.raises(InputError, match="Set series"):
        join_exposure(data, surface)
    with pytest.raises(InputError, match="'o3' already"):
        join_exposure(joined, surface, series="city")
    with pytest.raises(InputError, match="runs from 2021-01-01"):
        join_exposure(data[:2].assign(date="1999-01-01"), surface, series="city")
    annual = Surface(surface.cells, [5, 6], pollutant="no2")
    assert join_exposure(data[["city"]][:2], annual, series="city")["no2"].tolist() == [6, 5]


@pytest.mark.parametrize("by", ["quarter", ["quarter"], ["year", "quarter"]])
def test_by_is_a_name_or_a_list(by):
    site = pd.DataFrame({"latitude": [40], "longitude": [-90]}, ["a"])
    monitors = Monitors(site, ["2020-03-30", "2020-03-31", "2020-04-01"], [[1, 3, 7]])
    assert monitors.table(by).to_numpy().tolist() == [["a", 2020, 1, 2, 2, 2, 3], ["a", 2020, 2, 1, 7, 7, 7]]
