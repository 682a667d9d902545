import numpy as np
import pandas as pd
import pytest

from impact import Monitors
from impact.grids.grid import Grid


@pytest.fixture(scope="session")
def network():
    """Monitors from values [sites, days] or [sites, days, 24], at (latitude, longitude) spots."""

    def build(values, spots=None, start="2021-01-01", **fields):
        values = np.asarray(values, dtype=float)
        spots = [(40, -80 + site) for site in range(len(values))] if spots is None else spots
        names = [f"m{site:03d}" for site in range(len(values))]
        sites = pd.DataFrame(np.asarray(spots, dtype=float), names, ["latitude", "longitude"])
        return Monitors(sites, np.datetime64(start) + np.arange(values.shape[1]), values, **fields)

    return build


@pytest.fixture(scope="session")
def points():
    """A grid of (latitude, longitude) spots, keyed 0, 1, 2 and so on."""

    def build(spots):
        spots = np.asarray(spots, dtype=float)
        return Grid(pd.RangeIndex(len(spots), name="place"), spots[:, 0], spots[:, 1])

    return build
