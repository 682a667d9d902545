"""Age ranges from bins, with people spread evenly over a bin's years."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from impact.people.given import Table, as_population
from impact.people.pairing import select_strata
from impact.people.population import Population
from impact.people.strata import EVERYONE, GROUPS, OLDEST, check_ages


def people_aged(population: Population | Table, ages: Sequence[int]) -> pd.Series:
    """Each cell's people from the first to the last age: ages 3-12 take half of 1-4, 5-9 and 3/5 of 10-14."""
    population, ages = as_population(population), check_ages(ages, "ages")
    _, positions, shares = select_strata(population, ages, [EVERYONE] * len(GROUPS), "The count")
    return pd.Series(population.counts[:, positions] @ shares, population.cells, name="population")


def year_shares(strata: pd.DataFrame, ranges: Sequence[Sequence[int]] | np.ndarray) -> np.ndarray:
    """The share of each stratum's years in each range, [strata, ranges]. One that reaches 99 has no end."""
    start, end = (strata[column].to_numpy()[:, None] for column in ("start_age", "end_age"))
    first, last = np.array(ranges, dtype=float).T
    last = np.where((last >= OLDEST) & (last == last.max()), np.inf, last)
    return np.maximum(np.minimum(end, last) - np.maximum(start, first) + 1, 0) / (end - start + 1)
