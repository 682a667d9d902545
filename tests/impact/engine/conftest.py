import numpy as np
import pandas as pd
import pytest

from impact import CoefficientFunction, Population, Rates, Surface, on_grid
from impact.people.rates import RateTable


class World:
    """Twelve simulated cells with two sexes in three age bins, and a rate for each."""

    def __init__(self):
        rng = np.random.default_rng(0)
        self.cells = pd.MultiIndex.from_product([[1, 2, 3], [1, 2, 3, 4]], names=["Column", "Row"])
        self.strata = pd.DataFrame(
            [(*ages, sex) for sex in ("female", "male") for ages in ((0, 24), (25, 64), (65, 99))],
            columns=["start_age", "end_age", "sex"],
        )
        self.counts = rng.uniform(1_000, 9_000, (12, 6))
        self.rates = rng.uniform(0.001, 0.2, (12, 6))
        self.events = (self.counts * self.rates).sum(axis=1)
        self.annual = rng.uniform(6, 16, 12)
        self.daily = self.annual[:, None] * rng.lognormal(0, 0.4, (12, 365))

    def surface(self, values, **fields):
        return Surface(self.cells, values, **fields)

    def function(self, **fields):
        defaults = {"name": "f", "pollutant": "pm25", "beta": 0.01, "se": 0.003, "time_basis": "annual"}
        return CoefficientFunction(**(defaults | fields))

    def run(self, functions, baseline=None, control=None, **options):
        """By default on the annual surface, against a cut of 30%."""

        def named(given):
            if isinstance(given, dict):
                return given
            return {"pm25": given if isinstance(given, Surface) else self.surface(given)}

        baseline = named(self.annual if baseline is None else baseline)
        defaults = {
            "population": Population(self.cells, self.strata, self.counts),
            "incidence": Rates([RateTable(self.cells, self.strata, self.rates)]),
            "scenario": {name: {"percent": 30} for name in baseline} if control is None else None,
            "draws": 100,
        }
        control = None if control is None else named(control)
        return on_grid(functions, baseline=baseline, control=control, **(defaults | options))

    def cases(self, *arguments, **options):
        return self.run(*arguments, **options).summary["cases"].iloc[0]


@pytest.fixture(scope="session")
def world():
    return World()
