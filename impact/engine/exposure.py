"""Population-weighted exposure of whole groups, whatever the ages of any function."""

import warnings
from collections.abc import Sequence
from typing import Any

import pandas as pd

from impact.engine.air import Scenario, Surfaces
from impact.engine.run import on_grid
from impact.functions.coefficient import CoefficientFunction
from impact.functions.metrics import pollutant_key
from impact.people.population import Population


def exposure_by_group(
    *,
    baseline: Surfaces,
    population: Population,
    control: Surfaces | None = None,
    scenario: Scenario | None = None,
    by: str | Sequence[str] | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Mean exposure before and after to each pollutant that changes, by region, age, sex, race or ethnicity.

    The columns are `pollutant`, the groups, `population`, `baseline`, `control` and `change` (their
    difference). Other options, such as `aggregate`, are those of `on_grid`.
    """
    changed = {pollutant_key(name) for name in [*(control or {}), *(scenario or {})]}
    probes = [
        CoefficientFunction(name=name, pollutant=name, beta=0.0, rate=0.0, time_basis="annual")
        for name in baseline
        if pollutant_key(name) in changed or not changed
    ]
    with warnings.catch_warnings():
        # These would name the probes, and a run on the same inputs gives them for its own functions.
        warnings.simplefilter("ignore")
        impact = on_grid(
            probes,
            baseline=baseline,
            control=control,
            scenario=scenario,
            population=population,
            draws=2,
            **options,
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
