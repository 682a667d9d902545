"""Expected numbers are the worked examples of Appendix A of BenMAP's manual, unless a test says otherwise."""

import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from epifit.base.errors import DataWarning, FitError, InputError
from impact import Rollback, roll_back
from impact.air.daily_metrics import METRICS
from impact.air.rollback import within_days

EIGHT_HOUR_MAX = METRICS["D8HourMax"]
METHODS = ["percent", "increment", "peak-shaving", "quadratic"]
WITHIN_DAY = ["percent", "increment", "quadratic"]


def numbers(text):
    return np.array(text.split(), dtype=float)


OBSERVATIONS = numbers("20 20 25 59 35 51 83 35 30 67 87 79 63 35 35")
# The manual wraps the 100 into "10 ... 0".
METRIC_VALUES = numbers("30 35 50 100 80 44 67 88 90 70 50 30 55 90 80 85")


def rolled(monitors, **rule):
    return roll_back(monitors, Rollback(**rule)).monitors.values


def one_pass(hours, target, method):
    return within_days.one_pass(hours[None], np.array([target]), EIGHT_HOUR_MAX, method, 40, 0.75)[0]


def eight_hour_max(hours):
    return max(np.mean(hours[start : start + 8]) for start in range(17))


def test_a1_percentage(network):
    result = rolled(network([OBSERVATIONS]), percent=25, background=35)
    assert_array_equal(result[0], numbers("20 20 25 53 35 47 71 35 30 59 74 68 56 35 35"))


def test_a2_increment(network):
    result = rolled(network([OBSERVATIONS]), increment=25, background=35)
    assert_array_equal(result[0], numbers("20 20 25 35 35 35 58 35 30 42 62 54 38 35 35"))


@pytest.mark.parametrize(
    ("method", "printed"),
    [
        ("percent", "30 35 45 70 60 42 54 64 65 55 45 30 48 65 60 63"),
        ("increment", "30 35 40 70 50 40 40 58 60 40 40 30 40 60 50 55"),  # one 40 is misprinted as 4
        ("peak-shaving", "30 35 50 70 70 44 67 70 70 70 50 30 55 70 70 70"),
    ],
)
def test_a31_targets_between_days(network, method, printed):
    result = rolled(network([METRIC_VALUES]), standard=70, background=40, method=method)
    assert_array_equal(np.floor(result[0] + 0.5), numbers(printed))


def test_a3211_every_hour_above_background():
    hours = numbers("530 45 50 60 45 45 45 60 70 100 100 100 100 100 100 100 100 60 45 50 45 45 47 47")
    assert EIGHT_HOUR_MAX.of(hours, 0.75) == 110
    after = one_pass(hours, 85, "percent")
    assert_allclose(100 * (1 - (after - 40) / (hours - 40)), 35.7, atol=0.05)
    assert eight_hour_max(after) == pytest.approx(85)


def test_a3212_the_window_moves_and_takes_a_second_pass(network):
    hours = numbers("530 20 25 60 35 35 40 60 70 100 100 100 100 100 100 100 100 60 33 40 30 30 25 20")
    assert EIGHT_HOUR_MAX.of(hours, 0.75) == pytest.approx(100.6, abs=0.05)
    first = one_pass(hours, 85, "percent")
    printed = numbers("414 20 25 55 35 35 40 55 63 86 86 86 86 86 86 86 86 55 33 40 30 30 25 20")
    assert_allclose(first, printed, atol=0.5)
    assert eight_hour_max(first) == pytest.approx(85.8, abs=0.05)
    final = rolled(network([[hours]]), standard=85, background=40, metric="D8HourMax")[0, 0]
    printed = numbers("408 20 25 55 35 35 40 55 63 85 85 85 85 85 85 85 85 55 33 40 30 30 25 20")
    assert_allclose(final, printed, atol=0.5 + 1e-9)
    assert_allclose(final, one_pass(first, 85, "percent"))


def test_a33_increment_within_a_day(network):
    hours = numbers("20 20 25 60 35 35 40 70 35 30 65 90 76 65 35 35 54 60 33 40 30 30 25 20")
    assert EIGHT_HOUR_MAX.of(hours, 0.75) == 60
    first = one_pass(hours, 55, "increment")
    assert_array_equal(
        first, numbers("20 20 25 55 35 35 40 65 35 30 60 85 71 60 35 35 49 55 33 40 30 30 25 20")
    )
    assert eight_hour_max(first) == 56.25
    second = one_pass(first, 55, "increment")
    printed = numbers("20 20 25 54 35 35 40 64 35 30 59 84 70 59 35 35 48 54 33 40 30 30 25 20")
    assert_allclose(second, printed, atol=0.5)
    assert eight_hour_max(second) == pytest.approx(55.3, abs=0.05)
    # By algebra, the passes converge on 5 × 8 / 6, as six of the window's eight hours are above background.
    final = rolled(network([[hours]]), standard=55, background=40, metric="D8HourMax", method="increment")
    assert_allclose(final[0, 0], np.where(hours > 40, hours - 20 / 3, hours), atol=1e-6)


@pytest.mark.parametrize(("standard", "v", "b"), [(90, 1, 10 / 3600), (60, 2 / 3, 20 / 3600)])
def test_a34_quadratic_follows_the_formula(network, standard, v, b):
    # Above a background of 40 the highest value is 60, so V = min(1, 2S / 60) and B = (60V - S) / 60².
    above = np.maximum(METRIC_VALUES - 40, 0)
    expected = np.minimum(METRIC_VALUES, 40) + (1 - ((1 - v) + b * above)) * above
    result = rolled(network([METRIC_VALUES]), standard=standard, background=40, method="quadratic")
    assert_allclose(result[0], expected)


def test_quadratic_is_not_dragged_under_the_standard_by_one_extreme_day(network):
    result = rolled(network([[200, 40, 30, 10]]), standard=35, ordinality=2, method="quadratic")
    assert_allclose(result[0], np.array([200, 40, 30, 10]) * 35 / 40)


@given(st.integers(0, 10**6), st.sampled_from(METHODS), st.sampled_from([1, 4, "annual"]), st.floats(0, 1))
def test_daily_values_just_attain_never_rise_and_keep_their_background(network, seed, method, test, share):
    rng = np.random.default_rng(seed)
    values = np.where(rng.random((2, 365)) < 0.4, np.nan, rng.lognormal(2.3, 0.7, (2, 365)) - 1)
    monitors, background = network(values), rng.uniform(0, 6)

    def tested(array):
        table = pd.DataFrame(array.T, pd.DatetimeIndex(monitors.dates))
        if test == "annual":
            return table.groupby(table.index.quarter).mean().mean().to_numpy()
        return table.apply(lambda site: site.nlargest(test).iloc[-1]).to_numpy()

    standard = background + 0.99 * share * (tested(values).max() - background)
    which = {"metric": "AnnualMean"} if test == "annual" else {"ordinality": test}
    with warnings.catch_warnings(action="ignore", category=DataWarning):
        result = roll_back(
            monitors, Rollback(standard=standard, background=background, method=method, **which)
        )
    after = result.monitors.values
    assert_allclose(tested(after), np.minimum(tested(values), standard), atol=1e-8)
    assert_allclose(result.summary["after"], tested(after), atol=1e-8)
    assert_array_equal(np.isnan(after), np.isnan(values))
    assert not (after > values).any()
    assert_array_equal(after[values <= background], values[values <= background])
    assert not (after[values > background] < background - 1e-9).any()
    in_order = np.take_along_axis(after, np.argsort(values), axis=1)
    assert not (np.diff(in_order) < -1e-9).any()


@pytest.mark.parametrize("within_day", WITHIN_DAY)
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1, 0.001], ids=["ppb", "ppm"])
def test_hourly_values_attain_never_rise_and_keep_their_background(network, method, within_day, scale):
    rng = np.random.default_rng(5)
    for metric in METRICS:
        values = scale * rng.lognormal(3.7, 0.3, (1, 40, 1)) * rng.lognormal(0, 0.4, (1, 40, 24))
        values[rng.random(values.shape) < 0.1] = np.nan
        monitors, floor = network(values), scale * rng.uniform(15, 40)
        standard = 0.8 * np.sort(np.nan_to_num(monitors.daily(metric).values[0]))[-3]
        rule = {"standard": standard, "metric": metric, "ordinality": 3, "background": 30 * scale}
        after = rolled(monitors, **rule, method=method, within_day=within_day, within_day_background=floor)
        third = np.sort(np.nan_to_num(network(after).daily(metric).values[0]))[-3]
        # A parabola lowers a window's mean by more than it lowers a steady value, so it ends a little under.
        lowest = 0.85 if "quadratic" in (method, within_day) else 1 - 1e-6
        assert lowest <= third / standard <= 1 + 1e-6
        assert not (after > values).any()
        assert_array_equal(after[values <= floor], values[values <= floor])
        assert not (after[values > floor] < floor - 1e-12).any()


def test_annual_standard_on_hourly_values(network):
    values = np.random.default_rng(1).lognormal(3, 0.5, (1, 365, 24))
    after = rolled(network(values), standard=15, metric="AnnualMean", background=5, method="increment")
    assert network(after).daily("D24HourMean").annual("quarterly-mean").values[0, 0] == pytest.approx(15)


def test_passes_are_bounded(network, monkeypatch):
    hours = np.append(900, np.full(23, 10.0))
    rule = {"standard": 20, "background": 15, "metric": "D24HourMean", "method": "increment"}
    assert rolled(network([[hours]]), **rule).mean() == pytest.approx(20)
    monkeypatch.setattr(within_days, "_MOST_PASSES", 5)
    with pytest.raises(FitError, match="after 5 passes"):
        rolled(network([[hours]]), **rule)


@pytest.mark.parametrize(("days", "rank"), [(50, 1), (51, 2), (122, 3), (350, 7), (365, 8)])
def test_the_98th_percentile_is_the_rank_that_leaves_two_percent_above(network, days, rank):
    result = roll_back(network([np.arange(days, 0, -1)]), Rollback(standard=10, percentile=98))
    assert result.summary["before"].item() == days + 1 - rank


def test_each_calendar_year_is_tested_alone(network):
    result = rolled(network([[10, 40, 20, 10]], start="2020-12-30"), standard=20)
    assert_array_equal(result[0], [5, 20, 20, 10])


def test_rules_by_region(network):
    rules = [Rollback(percent=50, where="longitude < -79.5"), Rollback(standard=8, where="site == 'm002'")]
    result = roll_back(network([[10], [10], [10]]), rules)
    assert_array_equal(result.monitors.values[:, 0], [5, 10, 8])
    assert result.summary["rule"][1] == "highest daily value to 8 by percent, where site == 'm002'"
    with pytest.raises(InputError, match="More than one rollback rule covers m000"):
        roll_back(network([[10], [10]]), [rules[0], Rollback(percent=1)])
    with pytest.raises(InputError, match="matches no monitor"):
        roll_back(network([[10]]), Rollback(percent=1, where="latitude > 80"))


def test_regions_from_shapes(network):
    geopandas = pytest.importorskip("geopandas")
    from shapely import box

    from impact.grids.reading import read_grid

    shapes = geopandas.GeoDataFrame(
        {"area": ["west", "east"]}, geometry=[box(-81, 39, -79.5, 41), box(-79.5, 39, -78.5, 41)], crs=4326
    )
    rule = Rollback(increment=1, where="area == 'east'")
    result = roll_back(network([[10], [10], [10]]), rule, regions=read_grid(shapes))
    assert_array_equal(result.monitors.values[:, 0], [10, 9, 10])


@pytest.mark.parametrize(
    ("rule", "message"),
    [
        ({"standard": 30, "background": 40}, "below the background"),
        ({"standard": 30, "within_day_background": 40}, "below the within_day_background"),
        ({"standard": 30, "percent": 5}, "exactly one"),
        ({"percent": -5}, "no negative"),
        ({"percent": 120}, "at most 100"),
        ({"percent": 5, "ordinality": 2}, "belongs to a rollback to a standard"),
        ({"standard": 9, "metric": "AnnualMean", "ordinality": 2}, "only one of"),
        ({"standard": 9, "method": "peak shaving"}, "peak-shaving"),
        ({"standard": 9, "percentile": 0.98}, "such as 98"),
        ({"standard": 9, "within_day": "percent"}, "need hourly values"),
        ({"standard": 9, "metric": "D8HourMax"}, "daily values of D24HourMean"),
        ({"standard": 9, "ordinality": 3}, "enough days"),
    ],
)
def test_refusals(network, rule, message):
    with pytest.raises(InputError, match=message):
        rolled(network([[10, 50]], metric="D24HourMean"), **rule)


@pytest.mark.parametrize(("values", "standard"), [([0.08, 0.06], 70), ([80, 60], 0.07)])
def test_a_standard_in_the_wrong_unit_is_noticed(network, values, standard):
    with pytest.warns(DataWarning, match="monitors' unit"):
        rolled(network([values]), standard=standard)


def test_sites_that_cannot_be_tested_in_full_are_named(network):
    with pytest.warns(DataWarning, match="too few days.*m001 in 2021"):
        rolled(network([[10, 50], [50, np.nan]]), standard=5, ordinality=2)
    with pytest.warns(DataWarning, match="a quarter with no values.*m000"):
        rolled(network([[10, 50]]), standard=5, metric="AnnualMean")
