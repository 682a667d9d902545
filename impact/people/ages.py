"""Age ranges from bins, with people spread evenly over a bin's years."""

from collections.abc import Sequence

import pandas as pd

from impact.people.pairing import select_strata
from impact.people.population import Population, as_population
from impact.people.strata import EVERYONE, GROUPS, check_ages
from impact.tables.cells import Table


def people_aged(population: Population | Table, ages: Sequence[int]) -> pd.Series:
    """Each cell's people in a range of ages.

    People are spread evenly over a bin's years: ages 3-12 take half of 1-4, all of 5-9 and 3/5 of 10-14.

    Parameters
    ----------
    population : Population, pandas.DataFrame or path
        People by cell and age. A table is read as `Population.read` does.
    ages : pair of int
        The first and last age. A last age of 99 takes in everyone older.

    Returns
    -------
    pandas.Series
        People by cell.

    Examples
    --------
    With made-up people:

    >>> import pandas as pd
    >>> from impact import people_aged
    >>> table = pd.DataFrame({"cell": "a", "ages": ["1-4", "5-9", "10-14"], "population": [400, 500, 500]})
    >>> people_aged(table, (3, 12))
    cell
    a    1000.0
    Name: population, dtype: float64
    """
    population, ages = as_population(population), check_ages(ages, "ages")
    _, positions, shares = select_strata(population, ages, [EVERYONE] * len(GROUPS), "The count")
    return pd.Series(population.counts[:, positions] @ shares, population.cells, name="population")
