"""Census blocks or other points, assigned to a grid as in Appendix J.1.3 of BenMAP's manual."""

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, warn
from epifit.data.columns import source
from impact.grids.grid import Grid
from impact.grids.matching import linking_table, read_keys
from impact.grids.reading import read_coordinates
from impact.people.population import Population, read_people
from impact.people.strata import read_strata
from impact.tables.arguments import expect
from impact.tables.cells import Key, Table, as_table
from impact.tables.years import rows_of_year


def assign_blocks(
    data: Table, grid: Grid, *, county: Key = None, year: int | None = None
) -> tuple[Population, pd.DataFrame | None]:
    """Put each block's people in the cell that holds its centre. Gives them, and their growth weights.

    `data` has Latitude, Longitude and Population, and optionally ages, Sex, Race, Ethnicity and Year.
    `county` names the column, or the state and county columns, of each block's county; with it come the
    weights that `project_population` takes, and otherwise None.
    """
    expect("grid", grid, Grid)
    frame, year = rows_of_year(as_table(data), year)
    latitude, longitude = read_coordinates(frame, "INTPTLAT", "INTPTLON")
    people = read_people(frame, "Population", "pop", "people")
    point, points = pd.factorize(latitude + 1j * longitude)
    cell = grid.locate(points.real, points.imag)[point] if len(frame) else point
    inside = cell >= 0
    if not people[inside].any():
        raise InputError(
            f"Nobody in {source(frame)} lives inside {grid.source}. Check the coordinates of both."
        )
    if outside := people[~inside].sum():
        warn(
            f"{source(frame)}: {outside:,.0f} people ({outside / people.sum():.1%}) live outside {grid.source}, "
            "and are left out.",
            DataWarning,
        )
    strata, stratum = read_strata(frame)
    used, row = np.unique(cell[inside], return_inverse=True)
    counts = np.bincount(row * len(strata) + stratum[inside], people[inside], len(used) * len(strata))
    population = Population(
        grid.cells[used], strata, counts.reshape(len(used), -1), year=year, source=source(frame)
    )
    if county is None:
        return population, None

    links = linking_table(read_keys(frame, county)[inside], grid.cells[cell[inside]])
    links = links.assign(
        **{group: strata[group].to_numpy()[stratum[inside]] for group in ("race", "ethnicity")}
    )
    weights = links.assign(value=people[inside]).groupby(list(links), as_index=False).sum()
    weights = weights[weights["value"] > 0].reset_index(drop=True)
    in_cell = weights.groupby([name for name in links.columns if not name.startswith("source")])["value"]
    return population, weights.assign(value=weights["value"] / in_cell.transform("sum"))
