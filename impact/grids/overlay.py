"""Shares of each cell of one grid that lie in each cell of another."""

import numpy as np
from scipy import sparse

from impact.grids import geometry
from impact.grids.grid import Grid, require_polygons


def overlay(
    source: Grid, target: Grid, people: np.ndarray | None, homes: Grid | None
) -> tuple[sparse.csr_array, np.ndarray]:
    """Shares [target, source], by area or by the `people` in each cell of `homes`, and each source's area."""
    require_polygons(target, "A crosswalk")
    shape = (len(target), len(source))
    if source.polygons is None:
        holder = target.locate(source.latitude, source.longitude)
        inside = np.flatnonzero(holder >= 0)
        return sparse.csr_array((np.ones(len(inside)), (holder[inside], inside)), shape), np.ones(len(source))

    layers = [grid.polygons for grid in (source, target, homes) if grid and grid.polygons is not None]
    sources, targets, *rest = (layer.to_numpy() for layer in geometry.equal_area(layers, source.source))
    import shapely

    areas = shapely.area(sources)
    in_source, in_target, pieces = geometry.overlaps(sources, targets)
    by_area = sparse.csr_array((shapely.area(pieces) / areas[in_source], (in_target, in_source)), shape)
    if people is None or homes is None:
        return by_area, areas

    if homes.polygons is None:
        cell = source.locate(homes.latitude, homes.longitude)
        region = target.locate(homes.latitude, homes.longitude)
        residents = np.bincount(cell[cell >= 0], people[cell >= 0], len(source))
        both = (cell >= 0) & (region >= 0)
        shared = sparse.csr_array((people[both], (region[both], cell[both])), shape)
    else:
        density = people / shapely.area(rest[0])

        def living_in(polygons: np.ndarray) -> np.ndarray:
            home, polygon, parts = geometry.overlaps(rest[0], polygons)
            return np.bincount(polygon, density[home] * shapely.area(parts), len(polygons))

        residents = living_in(sources)
        shared = sparse.csr_array((living_in(pieces), (in_target, in_source)), shape)
    # A cell where nobody lives still has air and rates to pass on, so it keeps its shares of area.
    empty = residents <= 0
    by_people = shared.multiply(1 / np.where(empty, np.inf, residents))
    return sparse.csr_array(by_people + by_area.multiply(empty)), areas
