"""Worked examples are those of Appendix B of BenMAP's manual; the rest is algebra or brute force."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import ConvexHull

from epifit.base.errors import DataWarning, InputError
from impact import Interpolation, Monitors, Rollback, Scaling, Surface, roll_back
from impact.air.sphere import unit_vectors

DEGREE = 6371 * np.pi / 180  # km
MILE = 1.609344 / DEGREE  # degrees
# Around cell E: monitors 10, 15, 15 and 20 miles away, and a fifth hidden behind the first.
AROUND_E = MILE * np.array([(0, -10), (15, 0), (0, 15), (-20, 0), (0, -35)])
MEASURED = [[80], [90], [60], [100], [999]]
MODEL_1995, MODEL_2030 = [95, 100, 80, 120, 1, 85], [70, 1, 1, 1, 1, 60]
ALL_METHODS = [
    Interpolation("voronoi"),
    Interpolation("voronoi", power=2, max_relative_distance=2),
    Interpolation("closest", max_distance=150),
    Interpolation("radius", radius=120),
    Interpolation("nearest", neighbours=3, max_distance=200),
]


def haversine(a, b):
    (north, east), (other_north, other_east) = np.radians(a), np.radians(b).T
    sines = np.sin((north - other_north) / 2) ** 2
    sines += np.cos(north) * np.cos(other_north) * np.sin((east - other_east) / 2) ** 2
    return 2 * 6371 * np.arcsin(np.sqrt(sines))


def chosen(method, monitors, places, **options):
    weights = method.weights(monitors, places, **options)
    return [{int(name[1:]) for name in names} for _, names in weights.groupby("place")["monitor"]]


@pytest.fixture
def at_e(network, points):
    def estimate(method, years=None, spatial=True):
        grid, scaling = points([*AROUND_E, (0, 0)]), None
        if years:
            scaling = Scaling(grid, *(Surface(grid.cells, year) for year in years), spatial=spatial)
        return method.surface(network(MEASURED, AROUND_E), points([(0, 0)]), scaling=scaling).values.item()

    return estimate


@pytest.mark.parametrize(
    ("method", "years", "spatial", "printed"),
    [
        ("closest", None, True, 80),  # B.2
        ("closest", [MODEL_1995, MODEL_2030], False, 58.9),  # B.2.1
        ("closest", [MODEL_1995], True, 71.6),  # B.2.2, which prints 70 for its 85
        ("closest", [MODEL_1995, MODEL_2030], True, 50.5),  # B.2.3
        ("voronoi", None, True, 81.2),  # B.3 and B.3.1
        ("voronoi", [MODEL_1995], True, 70.8),  # B.3.2
        ("voronoi", [MODEL_1995, MODEL_2030], True, 50.0),  # B.3.3
    ],
)
def test_worked_examples(at_e, method, years, spatial, printed):
    assert at_e(Interpolation(method), years, spatial) == pytest.approx(printed, abs=0.05)


def test_b3_weights(network, points):
    weights = Interpolation().weights(network(MEASURED, AROUND_E), points([(0, 0)]))
    assert weights["weight"].round(2).tolist() == [0.35, 0.24, 0.24, 0.18]
    assert_allclose(weights["distance"], 1.609344 * np.array([10, 15, 15, 20]))


@pytest.mark.parametrize(
    ("method", "weights"),
    [
        (Interpolation(power=2), [1 / 100, 1 / 225, 1 / 225, 1 / 400, 0]),
        (Interpolation(max_distance=30), [1 / 10, 1 / 15, 1 / 15, 0, 0]),
        (Interpolation(max_relative_distance=1.5), [1 / 10, 1 / 15, 1 / 15, 0, 0]),
        (Interpolation("radius", radius=60), [1 / 10, 1 / 15, 1 / 15, 1 / 20, 1 / 35]),
        (Interpolation("radius", radius=30, power=0), [1, 1, 1, 0, 0]),
        (Interpolation("radius", radius=5), [1, 0, 0, 0, 0]),  # B.4 falls back on the closest
        (Interpolation("nearest"), [1 / 10, 1 / 15, 1 / 15, 1 / 20, 0]),
        (Interpolation("nearest", neighbours=9), [1 / 10, 1 / 15, 1 / 15, 1 / 20, 1 / 35]),
    ],
    ids=str,
)
def test_options(at_e, method, weights):
    assert at_e(method) == pytest.approx(np.average(np.ravel(MEASURED), weights=weights))


def test_di_et_al_leave_out_a_place_with_no_monitor_within_50_km(network, points):
    places = points([(40 + 49.9 / DEGREE, -80), (40 + 50.1 / DEGREE, -80)])
    values = Interpolation("closest", max_distance=50).surface(network([[7]]), places).values
    assert_array_equal(values[:, 0], [7, np.nan])
    with pytest.raises(InputError, match="No place .* in reach"):
        Interpolation("closest", max_distance=5).surface(network([[7]]), places)


def test_a_longitude_without_its_sign_is_noticed(network, points):
    with pytest.warns(DataWarning, match="1 of the 2 places .* more than 500 km"):
        Interpolation().surface(network([[7]]), points([(40, -80), (40, 80)]))


def test_di_et_al_take_the_four_nearest_grid_cells(points):
    spots = np.array(
        [(north, east) for north in np.arange(40, 41, 0.25) for east in np.arange(-80, -79, 0.25)]
    )
    grid, values = points(spots), np.arange(16.0) ** 2
    cells = Monitors.from_surface(Surface(grid.cells[::-1], values[::-1], dates=["2021-01-01"]), grid)
    distance = haversine((40.3, -79.6), spots)
    four = np.argsort(distance)[:4]
    found = Interpolation("nearest").surface(cells, points([(40.3, -79.6)])).values.item()
    assert found == pytest.approx(np.average(values[four], weights=1 / distance[four]))


@pytest.mark.parametrize(
    ("place", "spots"), [((70, 0), [(70, 2), (71, 0)]), ((0, 179.9), [(0, -179.9), (0, 179)])]
)
def test_closest_is_by_kilometres_not_degrees(network, points, place, spots):
    assert Interpolation("closest").surface(network([[1], [2]], spots), points([place])).values.item() == 1


@settings(max_examples=20)
@given(st.integers(0, 10**6), st.sampled_from(ALL_METHODS))
def test_each_day_uses_weights_that_sum_to_one_over_those_that_reported(network, points, seed, method):
    rng = np.random.default_rng(seed)
    spots, places = rng.uniform(40, 43, (9, 2)), points(rng.uniform(40, 43, (12, 2)))
    values = np.where(rng.random((9, 4)) < 0.5, np.nan, rng.uniform(1, 50, (9, 4)))
    values[:, 0], values[:, 1] = rng.uniform(1, 50, 9), np.nan
    monitors = network(values, spots)
    surface = method.surface(monitors, places)
    assert np.isnan(surface.values[:, 1]).all()
    for day in np.flatnonzero(~np.isnan(values).all(axis=0)):
        weights = method.weights(monitors, places, date=monitors.dates[day])
        assert_allclose(weights.groupby("place")["weight"].sum(), 1)
        on = ~np.isnan(values[:, day])
        alone = method.weights(network(values[on, day : day + 1], spots[on]), places)
        site = np.flatnonzero(on)[[int(name[1:]) for name in alone["monitor"]]]
        expected = (alone["weight"] * values[site, day]).groupby(alone["place"]).sum().reindex(places.cells)
        assert_allclose(surface.values[:, day], expected)


@pytest.mark.parametrize("method", ALL_METHODS, ids=str)
def test_a_place_on_a_monitor_takes_its_value_and_colocated_monitors_count_once(network, points, method):
    spots = [(40, -80), (40, -80), (40.00001, -80), (41, -80), (40, -79), (39.5, -80.5)]
    places = points([(40, -80), (40.3, -79.9)])
    found = method.surface(network([[1], [2], [9], [10], [20], [30]], spots), places).values
    assert found[0, 0] == pytest.approx(4)
    once = method.surface(network([[4], [10], [20], [30]], [spots[0], *spots[3:]]), places).values
    assert_allclose(found, once)


@pytest.mark.parametrize("line", [[(40 + k, -80) for k in range(5)], [(42, -82 + k) for k in range(5)]])
def test_collinear_monitors(network, points, line):
    between = np.mean(line[1:3], axis=0)
    found = chosen(Interpolation(), network(np.ones((5, 1)), line), points([between, (42.5, -79.5)]))
    assert found == [{1, 2}, {0, 1, 2, 3, 4}]


@pytest.mark.filterwarnings("ignore:.*km from every site")
def test_one_or_two_monitors_serve_everywhere(network, points):
    assert Interpolation().surface(network([[5]]), points([(10, 10)])).values.item() == pytest.approx(5)
    assert Interpolation().surface(network([[4], [8]]), points([(40, -79.5)])).values.item() == pytest.approx(
        6
    )


def test_the_middle_of_a_square_of_a_lattice_has_its_four_corners(network, points):
    lattice = [(north, east) for north in range(4) for east in range(4)]
    assert chosen(Interpolation(), network(np.ones((16, 1)), lattice), points([(1.5, 1.5)])) == [
        {5, 6, 9, 10}
    ]


@pytest.mark.parametrize("method", ALL_METHODS, ids=str)
@pytest.mark.parametrize("layout", ["scattered", "lattice", "line"])
def test_leave_one_out_equals_really_leaving_each_out(network, points, method, layout):
    rng = np.random.default_rng(3)
    spots = {
        "scattered": rng.uniform(40, 42, (9, 2)),
        "lattice": np.array([(north, east) for north in (40, 40.4, 41) for east in (7, 7.5, 8.2)]),
        "line": np.column_stack([40 + np.arange(9) ** 1.3 / 9, np.full(9, 7)]),
    }[layout]
    values = np.where(rng.random((9, 5)) < 0.35, np.nan, rng.uniform(1, 50, (9, 5)))
    errors = np.array(
        [
            method.surface(
                network(np.delete(values, site, 0), np.delete(spots, site, 0)), points(spots[[site]])
            ).values[0]
            - values[site]
            for site in range(9)
        ]
    )
    overall = method.leave_one_out(network(values, spots)).iloc[0]
    used = ~np.isnan(errors)
    assert overall["values"] == used.sum()
    expected = [errors[used].mean(), np.abs(errors[used]).mean(), np.sqrt((errors[used] ** 2).mean())]
    assert_allclose(overall[["bias", "mae", "rmse"]], expected)
    assert overall["r2"] == pytest.approx(1 - (errors[used] ** 2).mean() / values[used].var())
    by_site = method.leave_one_out(network(values, spots), by_site=True)
    assert_allclose(by_site["bias"], pd.DataFrame(errors).mean(axis=1).dropna())


def test_a_table_is_the_surface_in_long_form(network, points):
    monitors, places = network([[1, 2], [5, np.nan]], pollutant="no2"), points([(40, -79.5), (40, -80)])
    table = Interpolation().exposures(monitors, places)
    assert table.columns.tolist() == ["place", "date", "no2"]
    assert_allclose(table["no2"], [3, 2, 1, 2])
    assert table["date"].dt.day.tolist() == [1, 2, 1, 2]


def test_b51_ranks_fall_in_groups_by_their_percentile(network, points):
    # Of 250 values the first is at 0.2% and the 27th at 10.6%, in the first and second of ten groups.
    rng, grid = np.random.default_rng(0), points([(40, -80)])
    dates, rank = np.datetime64("2021-01-01") + np.arange(250), rng.permutation(250)
    future = Surface(grid.cells, [rng.permutation(np.repeat(np.arange(1.0, 11), 25))], dates=dates)
    scaling = Scaling(grid, Surface(grid.cells, np.ones((1, 250)), dates=dates), future, spatial=False)
    found = Interpolation().surface(network([rank + 1], pollutant="ozone"), grid, scaling=scaling)
    factors = (found.values[0] / (rank + 1))[np.argsort(rank)]
    assert_allclose(factors[[0, 24, 25, 26, 249]], [1, 1, 2, 2, 10])


def test_b511_particles_are_scaled_by_quintile_within_each_quarter(network, points):
    rng = np.random.default_rng(2)
    grid = points([(40, -80), (40, -79), (40, -79.75)])
    base, future = rng.lognormal(2, 0.5, (2, 3, 365))
    values = np.where(rng.random((2, 365)) < 0.6, np.nan, rng.lognormal(2, 0.5, (2, 365)))
    monitors = network(values, pollutant="pm25")
    quarter = pd.DatetimeIndex(monitors.dates).quarter

    def groups(series):
        by_quarter = pd.Series(series).groupby(quarter)
        return 5 * quarter + np.floor((by_quarter.rank() - 0.5) / by_quarter.transform("count") * 5)

    def factor(model, days):
        return days.map(pd.Series(model).groupby(groups(model).to_numpy()).mean())

    scaled = pd.DataFrame(
        {
            m: values[m] * factor(future[2], groups(values[m])) / factor(base[m], groups(values[m]))
            for m in (0, 1)
        }
    )
    weights = scaled.notna() / haversine((40, -79.75), np.array([(40, -80), (40, -79)]))
    expected = (scaled * weights).sum(axis=1) / weights.sum(axis=1)
    scaling = Scaling(grid, Surface(grid.cells, base), Surface(grid.cells, future))
    with pytest.warns(DataWarning, match="of the working sites have no value"):
        assert_allclose(Interpolation().surface(monitors, grid, scaling=scaling).values[2], expected)


@pytest.mark.parametrize("spatial", [True, False])
def test_b512_ozone_is_scaled_hour_by_hour_by_decile_and_then_reduced(network, points, spatial):
    rng = np.random.default_rng(4)
    grid = points([(40, -80), (40, -79), (40, -79.75)])
    hours = rng.lognormal(3.5, 0.5, (2, 30, 24))
    hours[0, 3, :9] = hours[1, 5, 2] = np.nan
    base, future = rng.lognormal(3.5, [[[0.3], [0.5], [0.4]], [[0.1], [0.2], [0.7]]], (2, 3, 8760)).round(1)
    deciles = [np.sort(model).reshape(3, 10, -1).mean(axis=2) for model in (base, future)]
    maxima = []
    for site, own in enumerate(hours):
        own = pd.Series(own.ravel())
        decile = (10 * (own.rank() - 0.5) / own.count()).fillna(0).astype(int)
        scaled = own * (deciles[1][2 if spatial else site] / deciles[0][site])[decile]
        windows = pd.DataFrame(scaled.to_numpy().reshape(30, 24).T).rolling(8, min_periods=6).mean()[7:]
        maxima.append(windows.max().where(windows.count() >= 13))
    maxima = pd.concat(maxima, axis=1)
    weights = maxima.notna() * [3, 1]
    tables = [
        pd.DataFrame({"place": range(3), "Values": [",".join(map(str, cell)) for cell in model]})
        for model in (base, future)
    ]
    monitors = network(hours, pollutant="o3", metric="D8HourMax")
    found = Interpolation().surface(monitors, grid, scaling=Scaling(grid, *tables, spatial=spatial))
    assert_allclose(found.values[2], (maxima * weights).sum(axis=1) / weights.sum(axis=1), rtol=1e-5)


def test_a_model_of_another_metric_is_refused(network, points):
    grid = points([(40, -80)])
    scaling = Scaling(grid, Surface(grid.cells, [2], metric="24-hour mean"))
    with pytest.raises(InputError, match="same metric"):
        Interpolation().surface(network([[1]], metric="D8HourMax"), grid, scaling=scaling)


def test_days_keep_their_groups_when_peak_shaving_ties_them(network, points):
    rng, grid = np.random.default_rng(4), points([(40, -80), (40, -79)])
    monitors = network(rng.lognormal(2, 0.5, (1, 365)))
    shaved = roll_back(monitors, Rollback(standard=6, method="peak-shaving")).monitors
    scaling = Scaling(grid, Surface(grid.cells, rng.lognormal(2, [[0.2], [0.9]], (2, 365))))
    before, after = (
        Interpolation().surface(each, grid, scaling=scaling).values[1] for each in (monitors, shaved)
    )
    assert_allclose(after / before, shaved.values[0] / monitors.values[0])


def test_monitors_outside_the_model_are_reported_and_zeros_refused(network, points):
    grid, monitors = points([(40, -80), (40, -79.9)]), network([[10], [500]])
    with pytest.warns(DataWarning, match="They are at m001"):
        found = Interpolation().surface(monitors, grid, scaling=Scaling(grid, Surface(grid.cells, [2, 3])))
    assert_allclose(found.values[:, 0], [10, 15])
    with pytest.raises(InputError, match="zero or less where monitor m000"):
        Interpolation().surface(monitors, grid, scaling=Scaling(grid, Surface(grid.cells, [0, 3])))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "kriging"}, "method cannot be"),
        ({"method": "closest", "power": 2}, "no use for power"),
        ({"method": "radius"}, "needs radius"),
        ({"neighbours": 3}, "no use for neighbours"),
        ({"method": "nearest", "neighbours": 2.5}, "whole number"),
        ({"max_relative_distance": 0.5}, "at least 1"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(InputError, match=message):
        Interpolation(**options)


@given(st.integers(0, 10**6), st.sampled_from([0.01, 0.1, 3]))
def test_monitors_along_a_road(network, points, seed, length):
    # Inverted about the place, its neighbours are the corners of the monitors' hull in the plane.
    rng = np.random.default_rng(seed)
    spots = (40, 7) + length * (np.arange(20) + rng.uniform(0, 0.5, 20))[:, None] / 20
    place = (40, 7) + length * rng.uniform(0, 1, 2)
    centre = unit_vectors(*place[:, None])
    away = unit_vectors(*spots.T) - centre
    inverted = away / (away**2).sum(axis=1, keepdims=True) @ np.linalg.svd(centre)[2][1:].T
    expected = set(ConvexHull(inverted).vertices)
    assert chosen(Interpolation(), network(np.ones((20, 1)), spots), points([place])) == [expected]
