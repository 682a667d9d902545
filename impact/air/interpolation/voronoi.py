"""Voronoi neighbours on a flat map, from one triangulation for all the places.

Stereographic projection lifts the map onto a ball, and the map's infinity to the ball's top. The Delaunay
triangles are then the facets of the convex hull of the monitors and that top. If a place were added, it
would join the corners of the facets that it lies above, so those, less the top, are its neighbours.
"""

from typing import NamedTuple

import numpy as np

from epifit.base.limits import MONITOR_PAIRS, check_limit

_TOP = (0.0, 0.0, 1.0)
_ROUNDING = 2e-15
_FLAT = 1e-11


class Points(NamedTuple):
    """Unit vectors: `lifted` from the map, which decide who borders whom, and on the `globe`, for distances."""

    lifted: np.ndarray
    globe: np.ndarray

    def take(self, rows: np.ndarray) -> "Points":
        """Some of the points."""
        return Points(self.lifted[rows], self.globe[rows])


class Pairs(NamedTuple):
    """Places, their neighbouring monitors, and the chords between them."""

    place: np.ndarray
    monitor: np.ndarray
    chord: np.ndarray


class _Hull(NamedTuple):
    """Each facet's corners, the facet opposite each corner, and its outward normal and offset.

    A place within `ties` of a facet's plane meets the far corner's cell at a point, not along a border.
    """

    facets: np.ndarray
    adjacent: np.ndarray
    planes: np.ndarray
    ties: np.ndarray


def lift(flat: np.ndarray) -> np.ndarray:
    """Points [n, 2] of the map as points [n, 3] on the ball. Circles and lines both become circles."""
    squared = (flat**2).sum(axis=1, keepdims=True)
    return np.hstack([2 * flat, squared - 1]) / (squared + 1)


def _pairs(places: Points, monitors: Points, place: np.ndarray, monitor: np.ndarray) -> Pairs:
    """Pairs from their positions."""
    return Pairs(place, monitor, np.linalg.norm(places.globe[place] - monitors.globe[monitor], axis=1))


def neighbours(monitors: Points, places: Points, order: np.ndarray) -> Pairs:
    """The monitors whose Voronoi cells would border that of each place in `order`."""
    points = np.vstack([monitors.lifted, _TOP])
    hull = _hull(points)
    if hull is None:
        _check_pairs(len(order) * len(monitors.lifted))
        row, monitor = np.nonzero(_borders_on_a_circle(points, places.lifted[order])[:, :-1])
        return _pairs(places, monitors, order[row], monitor)
    from impact.air.interpolation.kernels import visible_vertices

    corners = hull.facets.ravel()
    starts = np.concatenate([[0], np.cumsum(np.bincount(corners, minlength=len(points)))])
    mesh = (*hull, starts, np.argsort(corners, kind="stable") // 3)
    room = 10 * len(order)
    while True:
        found = Pairs(np.empty(room, np.intp), np.empty(room, np.intp), np.empty(room))
        count = visible_vertices(places.lifted, order, points, *mesh, places.globe, monitors.globe, *found)
        if count <= room:
            return Pairs(*(array[:count] for array in found))
        _check_pairs(count)
        room = count


def _check_pairs(size: int) -> None:
    remedy = "A place beside a row of monitors borders them all. Use the nearest method, or fewer places."
    check_limit("The number of monitor-place pairs", size, MONITOR_PAIRS, remedy)


def own_neighbours(monitors: Points) -> Pairs:
    """The neighbours that each monitor would have as a place, were it left out: its Delaunay edges."""
    points = np.vstack([monitors.lifted, _TOP])
    hull = _hull(points)
    if hull is None:
        ring = np.argsort(_angles(points, points)[0])
        edges = np.column_stack([ring, np.roll(ring, 1)])
    else:
        # Across the edge opposite each corner lies another facet. If both are in one plane, it is a tie.
        beyond = hull.planes[hull.adjacent]
        height = (beyond[..., :3] * points[hull.facets]).sum(axis=2) + beyond[..., 3]
        edges = hull.facets[:, [[1, 2], [0, 2], [0, 1]]][height < -hull.ties[hull.adjacent]]
    edges = edges[edges.max(axis=1) < len(monitors.lifted)]
    place, monitor = np.unique(np.concatenate([edges, edges[:, ::-1]]), axis=0).T
    return _pairs(monitors, monitors, place, monitor)


def _hull(points: np.ndarray) -> _Hull | None:
    """The convex hull, or None if the points lie on one circle, as the top and a row of monitors do."""
    from scipy.spatial import ConvexHull

    centre, axes = _axes(points)
    local = (points - centre) @ axes.T
    spread = np.abs(local).max(axis=0)
    if len(points) < 4 or spread[2] < _FLAT:
        return None
    # Monitors in one town, or along a road, make a hull so thin that Qhull would merge points away.
    # Stretching it changes no facet.
    hull = ConvexHull(local / spread)
    normals = hull.equations[:, :3] / spread @ axes
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    offsets = -(normals * points[hull.simplices[:, 0]]).sum(axis=1)
    # Rounding tilts a long, thin facet more than a plump one.
    sides = points[hull.simplices] - points[np.roll(hull.simplices, 1, axis=1)]
    thinness = (sides**2).sum(axis=(1, 2)) / np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1)
    return _Hull(hull.simplices, hull.neighbors, np.column_stack([normals, offsets]), _ROUNDING * thinness)


def _axes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points' centre, and their principal axes as rows, from the longest to the shortest."""
    centre = points.mean(axis=0)
    return centre, np.linalg.svd(np.vstack([points - centre, np.zeros((2, 3))]), full_matrices=False)[2]


def _angles(points: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angle of other points around the axis of the points' circle, and their height above its plane."""
    centre, axes = _axes(points)
    return np.arctan2(others @ axes[1], others @ axes[0]), (others - centre) @ axes[2]


def _borders_on_a_circle(points: np.ndarray, places: np.ndarray) -> np.ndarray:
    """A place off the circle borders every point, and one on it the point to each side."""
    borders = np.ones((len(places), len(points)), dtype=bool)
    if len(points) > 2:
        own = _angles(points, points)[0]
        ring = np.argsort(own)
        angle, height = _angles(points, places)
        on = np.flatnonzero(np.abs(height) < _FLAT)
        after = np.searchsorted(own[ring], angle[on])
        borders[on] = False
        borders[on, ring[after - 1]] = borders[on, ring[after % len(ring)]] = True
    return borders
