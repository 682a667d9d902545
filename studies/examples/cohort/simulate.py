"""Writes cohort.csv.gz: simulated people in 120 areas, followed through three five-year periods."""

from pathlib import Path

import numpy as np
import pandas as pd

PEOPLE, AREAS, PERIODS, YEARS = 7000, 120, 3, 5
LOG_HR = {"pm25": np.log(1.20) / 5, "no2": np.log(1.08) / 10}
SMOKING = {"never": 0.0, "former": 0.3, "current": 0.7}
AGEING = 0.09
"""The rise in log hazard with each year of age."""


def simulate(seed: int = 0) -> pd.DataFrame:
    """One row for each person and period that they began alive."""
    random = np.random.default_rng(seed)
    urban = random.normal(size=AREAS)
    levels = {
        "pm25": 13 * np.exp(0.2 * urban + 0.25 * random.normal(size=AREAS)),
        "no2": 20 * np.exp(0.3 * urban + 0.3 * random.normal(size=AREAS)),
    }
    area = random.integers(AREAS, size=PEOPLE)
    people = pd.DataFrame(
        {
            "person": np.arange(1, PEOPLE + 1),
            "area": area + 1,
            "sex": random.choice(["female", "male"], PEOPLE),
            "smoking": random.choice(list(SMOKING), PEOPLE, p=[0.5, 0.3, 0.2]),
            "income": np.round(45 * np.exp(0.4 * random.normal(size=PEOPLE) - 0.1 * urban[area])).astype(int),
        }
    )
    own_risk = (
        0.4 * (people["sex"] == "male")
        + people["smoking"].map(SMOKING)
        - 0.3 * np.log(people["income"] / 45)
        + random.normal(0, 0.1, AREAS)[area]
    ).to_numpy()
    age, alive, periods = random.uniform(50, 78, PEOPLE).round(2), np.ones(PEOPLE, dtype=bool), []
    for period in range(PERIODS):
        air = {
            name: (level * 0.88**period * np.exp(0.06 * random.normal(size=AREAS))).round(1)[area]
            for name, level in levels.items()
        }
        hazard = 0.004 * np.exp(
            AGEING * (age - 65) + own_risk + sum(LOG_HR[name] * air[name] for name in air)
        )
        lifetime = np.log1p(AGEING * random.exponential(size=PEOPLE) / hazard) / AGEING
        until = (age + np.clip(lifetime, 0.01, YEARS)).round(2)
        died = lifetime < YEARS
        rows = people.assign(period=period + 1, age_from=age, age_to=until, died=died.astype(int), **air)
        periods.append(rows[alive])
        age, alive = until, alive & ~died
    return pd.concat(periods).sort_values(["person", "period"])


if __name__ == "__main__":
    simulate().to_csv(
        Path(__file__).with_name("cohort.csv.gz"), index=False, compression={"method": "gzip", "mtime": 0}
    )
