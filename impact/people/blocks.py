"""Census blocks or other points, assigned to a grid as in Appendix J.1.3 of BenMAP's manual."""

from pathlib import Path

import numpy as np
import pandas as pd

from epifit.base.errors import DataWarning, InputError, warn
from epifit.data.columns import find_column, numbers, place, source
from impact.grids.grid import Grid
from impact.grids.matching import read_keys
from impact.people.population import Population
from impact.people.strata import read_strata
from impact.tables.arguments import expect
from impact.tables.cells import Key, as_table
from impact.tables.years import rows_of_year


def assign_blocks(
    data: str | Path | pd.DataFrame, grid: Grid, *, county: Key = None, year: int | None = None
) -> tuple[Population, pd.DataFrame | None]:
    """Put each block's people in the cell that holds its centre. Gives them, and their growth weights.

    `data` has Latitude, Longitude and Population, and optionally ages, Sex, Race, Ethnicity and Year.
    `county` names the column, or the state and county columns, of each block's county; with it come the
    weights that `project_population` takes, and otherwise None.
    """
    expect("grid", grid, Grid)
    frame, year = rows_of_year(as_table(data), year)
    latitude, longitude, people = (
        _checked(frame, find_column(frame, *names), least, most)
        for names, least, most in (
            (("Latitude", "lat", "INTPTLAT"), -90, 90),
            (("Longitude", "lon", "long", "INTPTLON"), -180, 360),
            (("Population", "pop", "people"), 0, np.inf),
        )
    )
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

    sides = {"source": read_keys(frame, county)[inside], "target": grid.cells[cell[inside]]}
    columns = {
        side if keys.nlevels == 1 else f"{side}_{('col', 'row')[level]}": keys.get_level_values(level)
        for side, keys in sides.items()
        for level in range(keys.nlevels)
    } | {group: strata[group].to_numpy()[stratum[inside]] for group in ("race", "ethnicity")}
    weights = pd.DataFrame(columns).assign(value=people[inside]).groupby(list(columns), as_index=False).sum()
    weights = weights[weights["value"] > 0].reset_index(drop=True)
    in_cell = weights.groupby([name for name in columns if not name.startswith("source")])["value"]
    return population, weights.assign(value=weights["value"] / in_cell.transform("sum"))


def _checked(frame: pd.DataFrame, column: str, least: float, most: float) -> np.ndarray:
    values = numbers(frame, column)
    if not (sound := (values >= least) & (values <= most)).all():
        row = int(sound.argmin())
        raise InputError(
            f"{place(frame, row)}: '{column}' is missing or impossible ({values[row]:g}). Correct it."
        )
    return values
