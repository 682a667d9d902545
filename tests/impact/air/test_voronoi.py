"""Voronoi neighbours against the definition in Appendix B.3 of BenMAP's manual: cells that share a boundary."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from epifit import InputError
from impact import Interpolation

pytestmark = pytest.mark.filterwarnings("ignore:.*km from every site")


def bordering(place, spots):
    """The spots whose bisector with the place keeps some length after every other bisector has cut it.

    The map is Mercator's, centred on the place. No triangulation is used.
    """
    spots = np.asarray(spots, dtype=float)
    north = np.log(np.tan(np.radians(45 + spots[:, 0] / 2)) / np.tan(np.radians(45 + place[0] / 2)))
    flat = np.column_stack([np.radians((spots[:, 1] - place[1] + 180) % 360 - 180), north])
    found = set()
    for site, (x, y) in enumerate(flat):
        # The point (x, y) / 2 + t (-y, x) is nearer the place than another spot while slope × t < room.
        others = np.delete(flat, site, axis=0)
        slope = x * others[:, 1] - y * others[:, 0]
        room = ((others - (x, y)) * others).sum(axis=1) / 2
        first = max(room[slope < 0] / slope[slope < 0], default=-np.inf)
        last = min(room[slope > 0] / slope[slope > 0], default=np.inf)
        if last - first > 1e-9 and (room[slope == 0] > 0).all():
            found.add(site)
    return found


@pytest.fixture
def chosen(network, points):
    def find(spots, places):
        weights = Interpolation().weights(network(np.ones((len(spots), 1)), spots), points(places))
        assert not weights.duplicated(["place", "monitor"]).any()
        return [{int(name[1:]) for name in names} for _, names in weights.groupby("place")["monitor"]]

    return find


def scattered(rng, count, centre, spread):
    spots = centre + rng.uniform(-1, 1, (count, 2)) * spread
    return np.column_stack([spots[:, 0], (spots[:, 1] + 180) % 360 - 180])


def test_three_monitors_hide_a_fourth_from_a_place_outside_the_network(network, points):
    monitors = network([[5], [5], [5], [50]], [(40.5, -100), (40, -100.1), (39.5, -100), (40, -99)])
    assert Interpolation().surface(monitors, points([(40, -100.8)])).values.item() == pytest.approx(5)


@pytest.mark.parametrize(
    ("centre", "spread"),
    [
        pytest.param((42, -83), (0.02, 0.02), id="town"),
        pytest.param((42, -83), (0.001, 1), id="road"),
        pytest.param((38, -96), (12, 28), id="continent"),
        pytest.param((-17, 179.5), (2, 2), id="date line"),
        pytest.param((0, 0), (2, 2), id="Greenwich and equator"),
        pytest.param((79, 15), (5, 30), id="Arctic"),
    ],
)
def test_seeded_networks(chosen, centre, spread):
    rng = np.random.default_rng(0)
    for count in (1, 2, 3, 3, 4, 5, 8, 13, 25):
        spots, places = (
            scattered(rng, count, centre, spread),
            scattered(rng, 10, centre, 2 * np.array(spread)),
        )
        assert chosen(spots, places) == [bordering(place, spots) for place in places]


def test_a_network_round_the_world_has_no_seam(chosen):
    rng = np.random.default_rng(1)
    spots = scattered(rng, 60, (0, 0), (60, 180))
    places = [(5.0, east) for east in range(-180, 180, 6)]
    assert chosen(spots, places) == [bordering(place, spots) for place in places]


@pytest.mark.parametrize(("rows", "columns"), [(1, 2), (1, 6), (6, 1), (2, 2), (2, 30), (4, 5)])
def test_rows_and_lattices_where_cells_meet_at_points_or_never(chosen, rows, columns):
    spots = [(40 + row / 4, -100 + column / 4) for row in range(rows) for column in range(columns)]
    around = [
        (40 + row / 8, -100 + column / 8) for row in range(-3, 10) for column in (-9, -2, 0, 1, 2, 3, 70)
    ]
    places = [place for place in around if place not in spots]
    assert chosen(spots, places) == [bordering(place, spots) for place in places]


def test_close_and_coincident_monitors_in_a_wide_network(chosen):
    rng = np.random.default_rng(2)
    spots = np.vstack([scattered(rng, 8, (42, -83), 0.002), scattered(rng, 8, (38, -96), (12, 28))])
    places = scattered(rng, 20, (42, -83), 0.003)
    assert chosen([*spots, *spots[::3]], places) == [bordering(place, spots) for place in places]


def test_each_day_has_the_diagram_of_those_that_reported_and_distances_on_the_sphere(network, points):
    rng = np.random.default_rng(3)
    spots, places = scattered(rng, 7, (60, 179), 3), scattered(rng, 6, (60, 179), 6)
    values = np.where(rng.random((7, 20)) < 0.55, np.nan, rng.uniform(1, 50, (7, 20)))
    values[0] = 10
    found = Interpolation().surface(network(values, spots), points(places)).values
    for day, measured in enumerate(values.T):
        reported = np.flatnonzero(~np.isnan(measured))
        for row, place in enumerate(places):
            near = reported[sorted(bordering(place, spots[reported]))]
            (north, east), (norths, easts) = np.radians(place), np.radians(spots[near]).T
            cosines = np.sin(north) * np.sin(norths) + np.cos(north) * np.cos(norths) * np.cos(east - easts)
            assert_allclose(found[row, day], np.average(measured[near], weights=1 / np.arccos(cosines)))


@pytest.mark.parametrize(
    ("method", "bend"),
    [(Interpolation(), 0), (Interpolation(), 1e-6), (Interpolation("nearest", neighbours=30), 0)],
)
def test_the_limit_on_pairs_holds_without_a_radius(network, points, monkeypatch, method, bend):
    for module in ("search", "voronoi"):
        monkeypatch.setattr(f"impact.air.interpolation.{module}.MONITOR_PAIRS", 100)
    row = network(np.ones((30, 1)), [(40 + bend * site**2, -100 + site / 10) for site in range(30)])
    with pytest.raises(InputError, match="monitor-place pairs is 120, over the limit of 100"):
        method.surface(row, points([(41, -98), (41, -99), (39, -98), (39, -99)]))
