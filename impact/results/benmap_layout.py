"""Results in the layout of BenMAP's incidence report."""

import numpy as np
import pandas as pd

from epifit.base.draws import percentiles
from epifit.base.errors import InputError, check_choice
from impact.results.grid import BENMAP_PERCENTILES, FunctionImpact, GridImpact, ledger_of, region_keys, share


def results_table(impact: GridImpact, by: str) -> pd.DataFrame:
    """BenMAP's default columns, with a row for each function and cell or region."""
    check_choice("by", by, ("cell", "region"))
    rows = [
        _layout(each, _by_cell(each) if by == "cell" else _by_region(each, impact))
        for each in impact.values()
    ]
    return pd.concat(rows, ignore_index=True)


def _by_cell(result: FunctionImpact) -> pd.DataFrame:
    if not set(BENMAP_PERCENTILES) <= set(result.cells.columns):
        raise InputError(
            "BenMAP's layout has twenty percentiles for each cell. Run on_grid with percentiles=True."
        )
    return result.cells


def _by_region(result: FunctionImpact, impact: GridImpact) -> pd.DataFrame:
    tally = result.tally("region")
    assert region_keys(impact) is not None
    covered = tally.population > 0
    points = dict(
        zip(
            BENMAP_PERCENTILES,
            percentiles(tally.draws[covered], list(BENMAP_PERCENTILES.values())),
            strict=True,
        )
    )
    return tally.summary.assign(**points).set_axis(region_keys(impact)[covered])


def _layout(result: FunctionImpact, values: pd.DataFrame) -> pd.DataFrame:
    function, keys = result.function, values.index
    sides = list(ledger_of(result).person_exposure)
    # BenMAP keys everything by a pair, and gives a one-dimensional grid such as states the row 1.
    columns = {
        "Column": keys.get_level_values(0),
        "Row": keys.get_level_values(1) if keys.nlevels > 1 else 1,
        "Endpoint": function.endpoint,
        "Author": result.name,
        "Start Age": function.ages[0],
        "End Age": function.ages[1],
        "Point Estimate": values["cases"],
        "Population": values["population"],
        "Delta": values[sides[0]] - values[sides[1]] if len(sides) == 2 else np.nan,
        "Mean": values["mean"],
        "Baseline": values["baseline"],
        "Percent of Baseline": np.round(
            100 * share(values["mean"].to_numpy(), values["baseline"].to_numpy()), 4
        ),
        "Standard Deviation": values["sd"],
        "Variance": values["sd"] ** 2,
        **{name.replace("percentile_", "Percentile "): values[name] for name in BENMAP_PERCENTILES},
    }
    return pd.DataFrame(columns, index=keys)
