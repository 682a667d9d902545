"""Age ranges from bins, with people spread evenly over a bin's years."""

from collections.abc import Sequence

import pandas as pd

from impact.people.given import as_population
from impact.people.pairing import select_strata
from impact.people.population import Population
from impact.people.strata import EVERYONE, GROUPS, check_ages
from impact.tables.cells import Table


def people_aged(population: Population | Table, ages: Sequence[int]) -> pd.Series:
    """Each cell's people from the first to the last age: ages 3-12 take half of 1-4, 5-9 and 3/5 of 10-14."""
    population, ages = as_population(population), check_ages(ages, "ages")
    _, positions, shares = select_strata(population, ages, [EVERYONE] * len(GROUPS), "The count")
    return pd.Series(population.counts[:, positions] @ shares, population.cells, name="population")
