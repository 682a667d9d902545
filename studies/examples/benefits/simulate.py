"""Make the simulated daily series, surfaces, people and death rates of the benefits study."""

from pathlib import Path

import numpy as np
import pandas as pd

COLUMNS, ROWS = 20, 14
CITY, PLANT = (8.0, 6.5), (12.5, 8.5)
TRUE_LOG_RR = 0.001  # for daily deaths, per µg/m³ of PM2.5 over the day and the one before
# Ages, their share of the people and their deaths per person-year.
AGES = [
    (0, 17, 0.22, 0.0005),
    (18, 29, 0.16, 0.0009),
    (30, 44, 0.20, 0.0017),
    (45, 54, 0.125, 0.0041),
    (55, 64, 0.125, 0.0088),
    (65, 74, 0.10, 0.018),
    (75, 84, 0.05, 0.046),
    (85, 99, 0.02, 0.136),
]
# Each district's people under 65 in 2035 over those in 2025. The old grow a fifth more.
GROWTH = {"North-east": 1.08, "North-west": 1.02, "South-east": 1.05, "South-west": 0.98}


def daily_series(rng: np.random.Generator) -> pd.DataFrame:
    """Eight years of deaths, with a season and weather that also move PM2.5."""
    dates = pd.date_range("2015-01-01", "2022-12-31")
    winter = np.cos(2 * np.pi * (dates.dayofyear.to_numpy() - 15) / 365.25)
    warmth, stillness = weather = np.zeros((2, len(dates)))
    for day in range(1, len(dates)):
        weather[:, day] = 0.6 * weather[:, day - 1] + rng.normal(0, [2.8, 0.42])
    temperature = 13 - 10 * winter + warmth
    pm25 = 10 * np.exp(0.2 * winter + stillness + 0.02 * warmth)
    recent = (pm25 + np.roll(pm25, 1)) / 2
    risk = 0.08 * winter + 0.0003 * (temperature - 19) ** 2 + TRUE_LOG_RR * recent
    deaths = rng.poisson(88 * np.exp(risk))
    return pd.DataFrame(
        {"date": dates, "deaths": deaths, "pm25": pm25.round(1), "temp": temperature.round(1)}
    )


def grid(rng: np.random.Generator) -> dict[str, pd.DataFrame]:
    """A city upwind of a power plant, whose closure is the control."""
    index = pd.MultiIndex.from_product([range(1, COLUMNS + 1), range(1, ROWS + 1)], names=["Column", "Row"])
    cells = index.to_frame(index=False)
    column, row = cells["Column"].to_numpy(), cells["Row"].to_numpy()
    urban = np.exp(-np.hypot(column - CITY[0], row - CITY[1]) / 3.2)
    downwind = column - PLANT[0]
    plume = np.exp(-np.hypot(downwind / np.where(downwind > 0, 7, 3.5), (row - PLANT[1]) / 2.6))
    control = 7 + 5 * urban + rng.normal(0, 0.08, len(cells))
    people = (1_500 + 65_000 * urban) * rng.lognormal(0, 0.2, len(cells))
    district = np.char.add(
        np.where(row > ROWS / 2, "North", "South"), np.where(column > COLUMNS / 2, "-east", "-west")
    )
    black = 0.08 + 0.5 * plume
    population, rates = [], []
    for first, last, share, rate in AGES:
        for race, part, excess in (("BLACK", black, 1.2), ("WHITE", 1 - black, 1.0)):
            counts = rng.poisson(people * share * part)
            population.append(
                cells.assign(District=district, AgeRange=f"{first}TO{last}", Race=race, Population=counts)
            )
            rates.append(("Mortality, All Cause", race, first, last, round(rate * excess, 6)))
    growth = [
        (name, 2035, f"{first}TO{last}", round(ratio * (1.2 if first >= 65 else 1.0), 3))
        for name, ratio in GROWTH.items()
        for first, last, _, _ in AGES
    ]
    surface = cells.assign(
        Metric="D24HourMean", **{"Seasonal Metric": "QuarterlyMean", "Annual Metric": "Mean"}
    )
    return {
        "pm25_baseline.csv": surface.assign(Values=(control + 3.2 * plume).round(3)),
        "pm25_control.csv": surface.assign(Values=control.round(3)),
        "population.csv": pd.concat(population).assign(Year=2025),
        "death_rates.csv": pd.DataFrame(rates, columns=["Endpoint", "Race", "Start Age", "End Age", "Value"]),
        "growth.csv": pd.DataFrame(growth, columns=["District", "Year", "AgeRange", "Ratio"]),
        "growth_weights.csv": pd.DataFrame(
            {"Source": district, "TargetCol": column, "TargetRow": row, "Value": 1}
        ),
    }


if __name__ == "__main__":
    generator = np.random.default_rng(2025)
    for name, table in {"daily.csv": daily_series(generator), **grid(generator)}.items():
        table.to_csv(Path(__file__).with_name(name), index=False)
