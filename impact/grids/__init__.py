"""Grids of cells or regions, crosswalks between them, and maps."""

from impact.grids.crosswalk import Crosswalk
from impact.grids.grid import Grid
from impact.grids.maps import draw_map
from impact.grids.reading import read_grid

__all__ = ["Crosswalk", "Grid", "draw_map", "read_grid"]
