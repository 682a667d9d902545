"""Which of the monitors that reported on a day each place draws on."""

from collections.abc import Callable

import numpy as np
from scipy.spatial import KDTree

from epifit.base.limits import MONITOR_PAIRS, check_limit
from impact.air.interpolation import voronoi
from impact.air.interpolation.plane import central_meridians, east_of, on_map
from impact.air.interpolation.voronoi import Pairs
from impact.air.sphere import Spots, chord, unit_vectors

# From the positions of the monitors that reported, to pairs that hold positions among all the monitors.
Search = Callable[[np.ndarray], Pairs]


def voronoi_search(monitors: Spots, places: Spots | None) -> Search:
    """Voronoi neighbours. Here and below, with no places each reporting monitor is one, and is left out."""
    meridians = central_meridians(monitors.longitude)
    longitude = (monitors if places is None else places).longitude
    map_of = np.argmin([np.abs(east_of(meridian, longitude)) for meridian in meridians], axis=0)
    searches = [
        _search_one_map(monitors, places, meridians[each], map_of == each) for each in np.unique(map_of)
    ]
    if len(searches) == 1:
        return searches[0]
    return lambda reporting: _joined(*(search(reporting) for search in searches))


def _search_one_map(monitors: Spots, places: Spots | None, meridian: float, served: np.ndarray) -> Search:
    spots = (monitors, monitors if places is None else places)
    points, centres = (
        voronoi.Points(voronoi.lift(flat), unit_vectors(*degrees))
        for flat, degrees in zip(on_map(*spots, meridian), spots, strict=True)
    )
    order = KDTree(centres.globe, balanced_tree=False).indices
    order = order[served[order]]

    def search(reporting: np.ndarray) -> Pairs:
        if places is None:
            found = voronoi.own_neighbours(points.take(reporting))
            kept = served[reporting[found.place]]
            return Pairs(reporting[found.place[kept]], reporting[found.monitor[kept]], found.chord[kept])
        found = voronoi.neighbours(points.take(reporting), centres, order)
        return found._replace(monitor=reporting[found.monitor])

    return search


def _joined(*parts: Pairs) -> Pairs:
    return Pairs(*map(np.concatenate, zip(*parts, strict=True)))


def nearest_search(points: np.ndarray, places: np.ndarray | None, count: int) -> Search:
    """The nearest few monitors."""
    size = len(points if places is None else places) * min(count, len(points))
    check_limit("The number of monitor-place pairs", size, MONITOR_PAIRS, "Use fewer neighbours or places.")

    def search(reporting: np.ndarray) -> Pairs:
        wanted = reporting if places is None else np.arange(len(places))
        return _nearest(points, places, reporting, wanted, count)

    return search


def radius_search(points: np.ndarray, places: np.ndarray | None, radius: float) -> Search:
    """All monitors within a radius, or the closest where there is none."""
    centres, tree = KDTree(points if places is None else places), KDTree(points)
    size = centres.count_neighbors(tree, chord(radius))
    check_limit("The number of monitor-place pairs", size, MONITOR_PAIRS, "Use a smaller radius.")
    within = centres.sparse_distance_matrix(tree, chord(radius), output_type="ndarray")
    place, monitor, chords = (np.ascontiguousarray(within[field]) for field in "ijv")

    def search(reporting: np.ndarray) -> Pairs:
        reported = np.zeros(len(points), dtype=bool)
        reported[reporting] = True
        usable = reported[monitor]
        alone = np.ones(centres.n, dtype=bool)
        if places is None:
            usable &= reported[place] & (place != monitor)
            alone = reported
        found = Pairs(place[usable], monitor[usable], chords[usable])
        alone[found.place] = False
        closest = _nearest(points, places, reporting, np.flatnonzero(alone), 1)
        return _joined(found, closest)

    return search


def _nearest(
    points: np.ndarray, places: np.ndarray | None, reporting: np.ndarray, wanted: np.ndarray, count: int
) -> Pairs:
    itself = int(places is None)
    ranks = list(range(1 + itself, min(count + itself, len(reporting)) + 1))
    if not ranks:
        return Pairs(wanted[:0], wanted[:0], np.empty(0))
    chords, found = KDTree(points[reporting]).query((points if places is None else places)[wanted], ranks)
    return Pairs(np.repeat(wanted, len(ranks)), reporting[found.ravel()], chords.ravel())
