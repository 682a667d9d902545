"""Voronoi neighbours on the sphere, from one triangulation for all the places.

The Delaunay triangles of points on a sphere are the facets of their convex hull. If a place were added, it
would join the corners of the facets that it lies above, so those are its neighbours.
"""

from typing import NamedTuple

import numpy as np

# A place within rounding of a facet's plane meets that facet's far corner at a point, not along a border.
_TIE = 1e-14
_FLAT = 1e-13


class Pairs(NamedTuple):
    """Places, their neighbouring monitors, and the chords between them."""

    place: np.ndarray
    monitor: np.ndarray
    chord: np.ndarray


class _Hull(NamedTuple):
    """Each facet's corners, the facet opposite each corner, and its outward normal and offset."""

    facets: np.ndarray
    adjacent: np.ndarray
    planes: np.ndarray


def _pairs(places: np.ndarray, points: np.ndarray, place: np.ndarray, monitor: np.ndarray) -> Pairs:
    """Pairs from their positions."""
    return Pairs(place, monitor, np.linalg.norm(places[place] - points[monitor], axis=1))


def neighbours(points: np.ndarray, places: np.ndarray, order: np.ndarray) -> Pairs:
    """The points whose Voronoi cells would border that of each place."""
    hull = _hull(points)
    if hull is None:
        return _around_a_circle(points, places)
    from impact.air.interpolation.kernels import visible_vertices

    corners = hull.facets.ravel()
    starts = np.concatenate([[0], np.cumsum(np.bincount(corners, minlength=len(points)))])
    mesh = (*hull, starts, np.argsort(corners, kind="stable") // 3)
    room = 10 * len(places)
    while True:
        found = Pairs(np.empty(room, np.intp), np.empty(room, np.intp), np.empty(room))
        count = visible_vertices(places, order, points, *mesh, _TIE, *found)
        if count <= room:
            return Pairs(*(array[:count] for array in found))
        room = count


def own_neighbours(points: np.ndarray) -> Pairs:
    """The neighbours that each point would have as a place, were it left out: its Delaunay edges."""
    hull = _hull(points)
    if hull is None:
        ring = np.argsort(_angles(points, points)[0])
        edges = np.column_stack([ring, np.roll(ring, 1)])
    else:
        # Across the edge opposite each corner lies another facet. If both are in one plane, it is a tie.
        beyond = hull.planes[hull.adjacent]
        height = (beyond[..., :3] * points[hull.facets]).sum(axis=2) + beyond[..., 3]
        edges = hull.facets[:, [[1, 2], [0, 2], [0, 1]]][height < -_TIE]
    place, monitor = np.unique(np.concatenate([edges, edges[:, ::-1]]), axis=0).T
    return _pairs(points, points, place[place != monitor], monitor[place != monitor])


def _hull(points: np.ndarray) -> _Hull | None:
    """The convex hull, or None if the points lie on one circle, as three or collinear ones do."""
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
    return _Hull(hull.simplices, hull.neighbors, np.column_stack([normals, offsets]))


def _axes(points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The points' centre, and their principal axes as rows, from the longest to the shortest."""
    centre = points.mean(axis=0)
    return centre, np.linalg.svd(np.vstack([points - centre, np.zeros((2, 3))]), full_matrices=False)[2]


def _angles(points: np.ndarray, others: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The angle of other points around the axis of the points' circle, and their height above its plane."""
    centre, axes = _axes(points)
    return np.arctan2(others @ axes[1], others @ axes[0]), (others - centre) @ axes[2]


def _around_a_circle(points: np.ndarray, places: np.ndarray) -> Pairs:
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
    return _pairs(places, points, *np.nonzero(borders))
