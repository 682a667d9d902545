"""A year of daily values from 1,200 simulated monitors onto 97,416 cells, against triangulating for each cell.

The per-cell baselines are timed on a sample of cells and scaled up to the grid.
"""

import warnings

import numpy as np
import pandas as pd
from scipy.spatial import Delaunay
from timing import best_of, parser, peak_memory, show, sized

from impact import Interpolation, Monitors
from impact.air.sphere import kilometres, unit_vectors
from impact.grids.grid import Grid

DATES = np.datetime64("2023-01-01") + np.arange(365)


def simulate(rng: np.random.Generator, columns: int, rows: int) -> tuple[Grid, Monitors, Monitors]:
    """Cells over the United States; monitors clustered in cities; and the same monitors with days missing."""
    column, row = (each.ravel() for each in np.indices((columns, rows)))
    cells = pd.MultiIndex.from_arrays([column + 1, row + 1], names=["Column", "Row"])
    grid = Grid(cells, 24 + 27 * row / rows, -127 + 62 * column / columns)
    cities = rng.uniform((27, -122), (48, -70), (400, 2))
    spots = cities[rng.integers(len(cities), size=1200)] + rng.normal(0, 0.25, (1200, 2))
    sites = pd.DataFrame(spots, columns=["latitude", "longitude"])
    values = rng.lognormal(2, 0.5, (len(sites), len(DATES)))
    every = rng.choice([1, 3, 6], (len(sites), 1), p=[0.6, 0.3, 0.1])
    reported = (np.arange(len(DATES)) % every == 0) & (rng.random(values.shape) > 0.05)
    return grid, Monitors(sites, DATES, values), Monitors(sites, DATES, np.where(reported, values, np.nan))


def average(points: np.ndarray, place: np.ndarray, values: np.ndarray) -> np.ndarray:
    weights = 1 / kilometres(np.linalg.norm(points - place, axis=1))
    return weights @ values / weights.sum()


def per_cell_over_all(degrees: np.ndarray, centres: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The same answer as epifit's, from a new triangulation of all the monitors for each cell."""
    points, result = unit_vectors(*degrees.T), []
    for centre, place in zip(centres, unit_vectors(*centres.T), strict=True):
        north, east = np.radians(np.vstack([centre, degrees])).T
        mercator = np.column_stack([east, np.log(np.tan(np.pi / 4 + north / 2))])
        starts, linked = Delaunay(mercator).vertex_neighbor_vertices
        near = linked[: starts[1]] - 1
        result.append(average(points[near], place, values[near]))
    return np.array(result)


def per_cell_in_a_window(degrees: np.ndarray, centres: np.ndarray, values: np.ndarray) -> np.ndarray:
    """BenMAP's shortcut: a flat triangulation of the monitors within 5 degrees, widened to hold ten."""
    points, result = unit_vectors(*degrees.T), []
    for centre, place in zip(centres, unit_vectors(*centres.T), strict=True):
        away = np.abs(degrees - centre).max(axis=1)
        window = np.flatnonzero(away <= max(5, np.partition(away, 9)[9]))
        starts, linked = Delaunay(np.vstack([centre, degrees[window]])).vertex_neighbor_vertices
        near = window[linked[: starts[1]] - 1]
        result.append(average(points[near], place, values[near]))
    return np.array(result)


def main() -> None:
    flags = parser(__doc__)
    flags.add_argument("--columns", type=int, default=sized(396, toy=8))
    flags.add_argument("--rows", type=int, default=sized(246, toy=5))
    flags.add_argument("--all-methods", action="store_true", help="also time the other three methods")
    options = flags.parse_args()
    warnings.filterwarnings(
        "ignore", message=".*km from every site"
    )  # the grid's corners are meant to be remote
    rng = np.random.default_rng(1)
    grid, complete, patchy = simulate(rng, options.columns, options.rows)
    degrees = complete.sites.to_numpy()
    sample = rng.choice(len(grid), min(400, len(grid)), replace=False)
    centres = np.column_stack([grid.latitude, grid.longitude])[sample]
    scale = len(grid) / len(sample)
    voronoi = Interpolation("voronoi")

    print(
        f"{len(complete):,} monitors, {len(grid):,} cells, {len(DATES)} days\n\nEvery monitor reports every day"
    )
    ours, found = best_of(3, lambda: voronoi.surface(complete, grid).values[sample])
    show("epifit", ours)
    seconds, expected = best_of(1, lambda: per_cell_over_all(degrees, centres, complete.values))
    show("one triangulation a cell, all monitors", seconds * scale, ours=ours)
    windowed, _ = best_of(2, lambda: per_cell_in_a_window(degrees, centres, complete.values))
    show("one triangulation a cell, 5-degree window", windowed * scale, ours=ours)
    print(f"largest relative difference from the first baseline: {np.abs(found / expected - 1).max():.1e}")

    print(f"\n{np.isnan(patchy.values).mean():.0%} of values missing, and other monitors each day")
    ours, found = best_of(1, lambda: voronoi.surface(patchy, grid).values[sample])
    show("epifit", ours)
    days = [(~np.isnan(day), day) for day in patchy.values.T[:6]]
    seconds, _ = best_of(1, lambda: [per_cell_in_a_window(degrees[on], centres, day[on]) for on, day in days])
    show(
        "one triangulation a cell and day, 5-degree window",
        seconds * scale * len(DATES) / len(days),
        ours=ours,
    )
    on, day = days[1]
    difference = np.abs(found[:, 1] / per_cell_over_all(degrees[on], centres, day[on]) - 1).max()
    print(f"largest relative difference from a triangulation a cell, on one day: {difference:.1e}")
    show("epifit, leave-one-out error", best_of(1, lambda: voronoi.leave_one_out(patchy))[0])
    if options.all_methods:
        for method in (
            Interpolation("closest"),
            Interpolation("nearest"),
            Interpolation("radius", radius=100),
        ):
            show(
                f"epifit, {method}",
                best_of(1, lambda method=method: len(method.surface(patchy, grid).cells))[0],
            )
    print(f"\npeak memory {peak_memory():.2f} GB")


if __name__ == "__main__":
    main()
