"""Positions and distances on a spherical Earth."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from impact.grids.grid import Grid

EARTH_RADIUS = 6371.0  # km
SAME_SPOT = 0.001  # km: a place this close to a monitor is on it
SAME_SITE = 0.01  # km: instruments this close together are one site


class Spots(NamedTuple):
    """Positions in degrees."""

    latitude: np.ndarray
    longitude: np.ndarray

    def take(self, rows: np.ndarray) -> "Spots":
        """Some of the positions."""
        return Spots(self.latitude[rows], self.longitude[rows])


def spots_of(places: Grid | pd.DataFrame) -> Spots:
    """The centres of a grid's cells, or the positions in a table of sites."""
    return Spots(np.asarray(places.latitude), np.asarray(places.longitude))


def unit_vectors(latitude: np.ndarray, longitude: np.ndarray) -> np.ndarray:
    """Points [n, 3] on the unit sphere."""
    north, east = np.radians(latitude), np.radians(longitude)
    return np.column_stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)])


def kilometres(chord: np.ndarray) -> np.ndarray:
    """Great-circle distances, from straight-line ones between unit vectors."""
    return 2 * EARTH_RADIUS * np.arcsin(np.minimum(chord / 2, 1))


def apart(here: Spots, there: Spots) -> np.ndarray:
    """The kilometres between positions, pair by pair."""
    return kilometres(np.linalg.norm(unit_vectors(*here) - unit_vectors(*there), axis=1))


def chord(distance: float) -> float:
    """The straight-line distance between unit vectors that are some kilometres apart."""
    return float(2 * np.sin(min(distance / (2 * EARTH_RADIUS), np.pi / 2)))


def same_site(points: np.ndarray) -> np.ndarray:
    """A group for each point, numbered in order of appearance; co-located points share one."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components
    from scipy.spatial import KDTree

    first, second = KDTree(points).query_pairs(chord(SAME_SITE), output_type="ndarray").T
    links = sparse.coo_array((np.ones(len(first)), (first, second)), (len(points), len(points)))
    return connected_components(links, directed=False)[1]
