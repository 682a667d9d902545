"""Population-weighted exposure of whole groups, whatever the ages of any function."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from impact.engine.air import Scenario, Surfaces, pair_air
from impact.engine.run import on_grid
from impact.functions.coefficient import CoefficientFunction
from impact.people.given import Table, as_population
from impact.people.population import Population


def exposure_by_group(
    *,
    baseline: Surfaces,
    population: Population | Table,
    control: Surfaces | None = None,
    scenario: Scenario | None = None,
    by: str | Sequence[str] | None = None,
    aggregate: Any = None,
    missing_days: str = "fill",
    temperature: float = 25.0,
    pressure: float = 101.325,
) -> pd.DataFrame:
    """Mean exposure before and after to each pollutant that changes, by region, age, sex, race or ethnicity.

    The columns are `pollutant`, the groups, `population`, `baseline`, `control` and `change` (their
    difference). The options mean what they do in `on_grid`, and cells left out are reported as there.
    """
    air = pair_air(baseline, control, scenario, temperature=temperature, pressure=pressure).values()
    changing = [pair for pair in air if pair.control is not None or pair.change is not None]
    people = as_population(population)
    ages = int(people.strata["start_age"].min()), int(people.strata["end_age"].max())
    probes = [
        CoefficientFunction(
            name=pair.name,
            pollutant=pair.name,
            beta=0.0,
            rate=0.0,
            time_basis="annual",
            ages=ages,
            months=pair.baseline.months,
            statistic=pair.baseline.statistic,
        )
        for pair in changing
    ]
    impact = on_grid(
        probes,
        baseline={pair.name: pair.baseline for pair in changing},
        control={pair.name: pair.control for pair in changing if pair.control is not None},
        scenario={pair.name: pair.change for pair in changing if pair.change is not None},
        population=population,
        aggregate=aggregate,
        missing_days=missing_days,
        draws=20,  # the fewest that raise no warning about the interval, which is not used
        temperature=temperature,
        pressure=pressure,
    )
    frames = []
    for name, result in impact.items():
        tally = result.tally(by)
        before, after = tally.exposure.to_numpy().T
        frame = tally.labels.assign(
            population=tally.population, baseline=before, control=after, change=before - after
        )
        frame.insert(0, "pollutant", name)
        frames.append(frame[tally.population > 0])
    return pd.concat(frames, ignore_index=True)
