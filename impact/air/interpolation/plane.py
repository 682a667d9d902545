"""The flat map on which Voronoi cells are drawn.

It is Mercator's, which keeps shapes true around every place and keeps parallels and meridians straight.
"""

import numpy as np

from impact.air.sphere import Spots


def central_meridians(longitude: np.ndarray) -> list[float]:
    """The middle of the monitors' longitudes, so that the map's edge falls in their widest gap.

    Monitors that reach more than half way round need a second map, for the places near that edge.
    """
    ordered = np.sort(longitude % 360)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    middle = float(ordered[gaps.argmax()] + gaps.max() / 2 - 180)
    return [middle] if gaps.max() >= 180 else [middle, middle + 180]


def east_of(meridian: float, longitude: np.ndarray) -> np.ndarray:
    """Degrees east of a meridian, from -180 to 180."""
    return (longitude - meridian + 180) % 360 - 180


def on_map(monitors: Spots, places: Spots, meridian: float) -> tuple[np.ndarray, np.ndarray]:
    """The monitors and places as [n, 2], moved and scaled so that the monitors lie between -1 and 1."""
    own, others = (
        np.column_stack([np.radians(east_of(meridian, east)), np.arcsinh(np.tan(np.radians(north)))])
        for north, east in (monitors, places)
    )
    middle = (own.min(axis=0) + own.max(axis=0)) / 2
    size = np.abs(own - middle).max() or 1.0
    return (own - middle) / size, (others - middle) / size
