"""Grids of cells or regions, crosswalks between them, and maps."""

from impact.grids.crosswalk import Crosswalk
from impact.grids.grid import Grid
from impact.grids.reading import read_grid
from impact.plots.maps import draw_map

__all__ = ["Crosswalk", "Grid", "draw_map", "read_grid"]
