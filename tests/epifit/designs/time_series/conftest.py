import numpy as np
import pandas as pd
import pytest


@pytest.fixture
def cities():
    """Simulated: two cities over 400 days, with a true log RR of 0.01 per unit of pm."""
    random = np.random.default_rng(1)
    table = pd.DataFrame(
        {"city": np.repeat(["a", "b"], 400), "date": np.tile(pd.date_range("2001-01-01", periods=400), 2)}
    )
    table["pm"] = random.gamma(5, 4, 800)
    table["ozone"] = 0.5 * table["pm"] + random.gamma(5, 4, 800)
    table["temp"] = random.normal(15, 8, 800)
    table["deaths"] = random.poisson(np.exp(2 + 0.5 * (table["city"] == "b") + 0.01 * table["pm"]))
    return table


@pytest.fixture
def fit():
    """Fits the two cities, with any option replaced."""
    from epifit import time_series

    defaults = {"outcome": "deaths", "exposures": ["pm"], "series": "city", "confounders": "C(city)"}
    return lambda data, **options: time_series(data, **defaults | options)
