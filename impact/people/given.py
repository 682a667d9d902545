"""Populations and rates, however a caller holds them."""

from impact.people.population import Population
from impact.people.rates import Rates
from impact.tables.cells import Table


def as_population(given: Population | Table) -> Population:
    """A population as it is, or read from a table or its path."""
    return given if isinstance(given, Population) else Population.read(given)


def as_rates(given: Rates | Table) -> Rates:
    """Incidence rates as they are, or read from a table or its path."""
    return given if isinstance(given, Rates) else Rates.read(given)
