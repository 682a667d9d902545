"""Finding the population's cells in another input, and refusing one that is on another grid."""

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, within
from impact.grids.matching import find_cells
from impact.people.population import Population
from impact.tables.cells import describe_cell

_FEW_CELLS = 20


def locate(
    population: Population, cells: pd.Index, name: str, *, needed: np.ndarray | None = None
) -> np.ndarray:
    """Where each of the population's cells is among an input's `cells`, or -1.

    One grid may lie inside the other. But the input must reach most of the people in the `needed` cells.
    """
    with within(f"{name} and {population.source}"):
        found = find_cells(cells, population.cells)
    held = found >= 0
    if held.all():
        return found
    shared, people = int(held.sum()), population.counts.sum(axis=1)
    are_apart = shared < 0.5 * min(len(held), len(cells))
    # Keys also coincide by chance, as county codes do with the columns and rows of a model grid.
    # Many are then missing although the other grid is far larger.
    is_chance = (
        len(held) < len(cells)
        and shared < 0.1 * len(cells)
        and len(held) - shared > _FEW_CELLS
        and people[held].sum() < 0.98 * people.sum()
    )
    falls_short = needed is not None and people[needed & held].sum() < 0.5 * people[needed].sum()
    if are_apart or is_chance or falls_short:
        raise InputError(
            f"The grids of {name} ({len(cells):,} cells) and {population.source} ({len(held):,}) hardly overlap: "
            f"they share {shared:,} keys, and the first lacks {describe_cell(population.cells, int(held.argmin()))}. "
            "If they are different grids, move one onto the other with a crosswalk; if not, check the keys, "
            "or cut the population down to the area studied."
        )
    return found
