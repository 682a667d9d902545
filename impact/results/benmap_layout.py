"""Results in the layout of BenMAP's incidence report."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from epifit.base.errors import InputError
from impact.functions.base import HealthFunction
from impact.results.cases import fall, share

PERCENTILES = {f"percentile_{2.5 + 5 * i}": (2.5 + 5 * i) / 100 for i in range(20)}


def benmap_table(values: pd.DataFrame, function: HealthFunction, pollutants: Sequence[str]) -> pd.DataFrame:
    """BenMAP's default columns, from a function's results indexed by cell or region."""
    if not set(PERCENTILES) <= set(values.columns):
        raise InputError(
            "BenMAP's layout has twenty percentiles for each cell. Run on_grid with percentiles=True."
        )
    keys, mean, baseline = values.index, values["mean"], values["baseline"]
    # BenMAP keys everything by a pair, and gives a one-dimensional grid such as states the row 1.
    columns = {
        "Column": keys.get_level_values(0),
        "Row": keys.get_level_values(1) if keys.nlevels > 1 else 1,
        "Endpoint": function.endpoint,
        "Author": function.name,
        "Start Age": function.ages[0],
        "End Age": function.ages[1],
        "Point Estimate": values["cases"],
        "Population": values["population"],
        "Delta": fall(values, pollutants[0]) if len(pollutants) == 1 else np.nan,
        "Mean": mean,
        "Baseline": baseline,
        "Percent of Baseline": np.round(100 * share(mean.to_numpy(), baseline.to_numpy()), 4),
        "Standard Deviation": values["sd"],
        "Variance": values["sd"] ** 2,
        **{name.replace("percentile_", "Percentile "): values[name] for name in PERCENTILES},
    }
    return pd.DataFrame(columns, index=keys)
