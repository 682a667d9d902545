import pandas as pd
import pytest

import impact

DEATHS = "Mortality, All Cause"
AGES = [(0, 29, 0.001), (30, 64, 0.005), (65, 84, 0.03), (85, 99, 0.15)]


@pytest.fixture(scope="session")
def people():
    """Two cells, each its own region. Black residents are younger, and live mostly in the dirtier cell."""
    counts = {
        ("a", "black"): [6000, 3000, 900, 100],
        ("a", "white"): [3000, 4000, 2500, 500],
        ("b", "black"): [600, 300, 90, 10],
        ("b", "white"): [9000, 12000, 7500, 1500],
    }
    rows = [
        (cell, race, first, last, count)
        for (cell, race), own in counts.items()
        for (first, last, _), count in zip(AGES, own, strict=True)
    ]
    return pd.DataFrame(rows, columns=["cell", "race", "start_age", "end_age", "population"])


@pytest.fixture(scope="session")
def death_rates():
    return impact.Rates.read(
        pd.DataFrame(AGES, columns=["start_age", "end_age", "value"]).assign(endpoint=DEATHS)
    )


@pytest.fixture(scope="session")
def function():
    def make(name, beta=0.006, se=0.001, **fields):
        usual = {
            "pollutant": "pm25",
            "time_basis": "annual",
            "endpoint": DEATHS,
            "rate": DEATHS,
            "ages": (30, 99),
        }
        return impact.CoefficientFunction(name=name, beta=beta, se=se, **usual | fields)

    return make


@pytest.fixture(scope="session")
def run(people, death_rates):
    """Runs functions on a fall from 14 and 10 in the two cells, by default to 8 in both."""

    def make(*functions, cap=8, **options):
        baseline = {"pm25": impact.Surface(pd.Index(["a", "b"], name="cell"), [14.0, 10.0])}
        usual = {"population": people, "incidence": death_rates, "aggregate": "cell"}
        return impact.on_grid(
            list(functions), baseline=baseline, scenario={"pm25": {"cap": cap}}, **usual | options
        )

    return make
