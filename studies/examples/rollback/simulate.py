"""Make the simulated monitors, cells, counties, people and death rates of the rollback study."""

from pathlib import Path

import numpy as np
import pandas as pd

COLUMNS, ROWS = 24, 18
# Cities as column, row, people in the middle cell and µg/m³ added there.
CITIES = [(16.5, 7.5, 42_000, 5.5), (6.0, 12.5, 16_000, 3.0)]
COUNTIES = {
    "Alder": (4, 4),
    "Birch": (5, 13),
    "Cedar": (11, 8),
    "Hazel": (14, 16),
    "Larch": (17, 8),
    "Maple": (15, 2),
    "Rowan": (22, 13),
    "Willow": (23, 4),
}
# Ages, their share of the people and their deaths per person-year.
AGES = [(0, 29, 0.38, 0.0006), (30, 64, 0.45, 0.004), (65, 79, 0.125, 0.022), (80, 99, 0.045, 0.105)]


def position(column: np.ndarray, row: np.ndarray) -> dict[str, np.ndarray]:
    """Cells of about 5 km, in the open Atlantic so that nobody takes them for a real place."""
    return {"Latitude": (40 + 0.045 * row).round(4), "Longitude": (-40 + 0.06 * column).round(4)}


def near_cities(column: np.ndarray, row: np.ndarray, reach: float) -> np.ndarray:
    """Closeness to each city, from 1 at its middle down to 0."""
    return np.array([np.exp(-np.hypot(column - x, row - y) / reach) for x, y, *_ in CITIES])


def monitors(rng: np.random.Generator) -> pd.DataFrame:
    """A year of PM2.5 at 16 sites, a quarter of which sample every third day."""
    town = np.repeat([city[:2] for city in CITIES], [5, 3], axis=0) + rng.normal(0, 1.8, (8, 2))
    country = np.array(
        [(2, 3), (9, 2), (22, 2), (23, 10), (20, 17), (12, 15), (2, 17), (9, 8)]
    ) + rng.uniform(-0.5, 0.5, (8, 2))
    column, row = np.vstack([town, country]).T
    level = 7 + np.array([city[3] for city in CITIES]) @ near_cities(column, row, 5)
    dates = pd.date_range("2023-01-01", "2023-12-31")
    weather = np.zeros(len(dates))
    for day in range(1, len(dates)):
        weather[day] = 0.6 * weather[day - 1] + rng.normal(0, 0.33)
    winter = 0.2 * np.cos(2 * np.pi * np.arange(len(dates)) / 365)
    values = level[:, None] * np.exp(weather + winter + rng.normal(-0.08, 0.12, (len(level), len(dates))))
    values[rng.random(values.shape) < 0.05] = np.nan
    values[3::4, np.arange(len(dates)) % 3 > 0] = np.nan
    sites = pd.DataFrame({"site": [f"S{number:02d}" for number in range(1, 17)], **position(column, row)})
    table = sites.merge(pd.DataFrame({"date": dates}), how="cross")
    return table.assign(pm25=values.ravel().round(1), unit="ug/m3").dropna().rename(columns=str.lower)


def main(folder: Path) -> None:
    """Write the study's data files."""
    rng = np.random.default_rng(2023)
    column, row = (each.ravel() + 1 for each in np.indices((COLUMNS, ROWS)))
    cells = pd.DataFrame({"Column": column, "Row": row})
    cells.assign(**position(column, row)).to_csv(folder / "cells.csv", index=False)

    seats = np.array(list(COUNTIES.values()))
    nearest = np.hypot(column[:, None] - seats[:, 0], row[:, None] - seats[:, 1]).argmin(axis=1)
    counties = {"source_col": column, "source_row": row, "target": np.array(list(COUNTIES))[nearest]}
    pd.DataFrame(counties).to_csv(folder / "counties.csv", index=False)

    people = 600 + np.array([city[2] for city in CITIES]) @ near_cities(column, row, 2)
    ages = pd.DataFrame(AGES, columns=["Start Age", "End Age", "share", "Value"])
    population = cells.assign(people=people).merge(ages, how="cross")
    population["Population"] = rng.poisson(population["people"] * population["share"])
    population.drop(columns=["people", "share", "Value"]).to_csv(folder / "population.csv", index=False)
    ages.drop(columns="share").assign(Endpoint="Mortality, All Cause").to_csv(
        folder / "rates.csv", index=False
    )

    monitors(rng).to_csv(folder / "monitors.csv.gz", index=False, compression={"method": "gzip", "mtime": 0})


if __name__ == "__main__":
    main(Path(__file__).parent)
