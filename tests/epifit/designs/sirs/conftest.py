"""A small simulated study, and one fit of it that the tests share."""

import warnings
from unittest import mock

import numpy as np
import pandas as pd
import pytest

import epifit

TRUTH = {"beta0": 0.74, "alpha_ac": 0.15, "alpha_aa": 0.3, "sigma": 0.55, "gamma": 0.33, "omega": 0.05}
COLUMNS = {"series": "area", "age_group": "group", "population": "people", "school_closed": "closed"}


@pytest.fixture(scope="session")
def truth():
    return TRUTH


@pytest.fixture(scope="session")
def columns():
    return COLUMNS


@pytest.fixture(scope="session")
def closures():
    rows = [
        ("north", "2003-06-01", "2003-08-17"),
        ("south", "2003-06-01", "2003-08-31"),
        (None, "2003-03-10", "2003-03-14"),
        (None, "2003-11-27", None),
        (None, "2003-12-20", "2004-01-04"),
    ]
    return pd.DataFrame(rows, columns=["area", "start", "end"])


@pytest.fixture(scope="session")
def data(closures):
    """Per million a day: children 2 + 80 × prevalence + 0.05 × PM2.5 yesterday; adults 1 + 40 × prevalence."""
    random = np.random.default_rng(1)
    dates = pd.date_range("2003-01-01", "2004-02-29")
    index = pd.MultiIndex.from_product(
        [["child", "adult"], ["north", "south"], dates], names=["group", "area", "date"]
    )
    data = index.to_frame(index=False)
    child = data["group"] == "child"
    data["people"] = np.where(child, 20_000_000, 40_000_000) + 1000 * (data["date"] - dates[0]).dt.days
    closed = data["date"].dt.weekday >= 5
    for area, start, end in closures.itertuples(index=False):
        here = True if pd.isna(area) else data["area"] == area
        closed |= here & data["date"].between(start, start if pd.isna(end) else end)
    data["closed"] = closed.astype(int)
    data["pm25"] = np.tile(random.gamma(4, 3, 2 * len(dates)), 2)
    prevalence = epifit.sirs_prevalence(data, parameters=TRUTH, **COLUMNS)["prevalence"]
    rate = np.where(child, 2 + 80 * prevalence + 0.05 * np.roll(data["pm25"], 1), 1 + 40 * prevalence)
    return data.assign(admissions=random.binomial(data["people"], rate / 1e6))


@pytest.fixture(scope="session")
def options():
    return COLUMNS | {"outcome": "admissions", "confounders": "C(area)", "exposures": {"pm25": {"lags": 1}}}


@pytest.fixture(scope="session")
def fit(data, options):
    with warnings.catch_warnings():
        warnings.simplefilter("error", epifit.EpifitWarning)
        return epifit.sirs(data, **options, ages={"child": [5, 18], "adult": [19, 55]}, draws=800, tune=300)


@pytest.fixture(scope="session")
def quick(options):
    """Fits with one climb to the mode and chains far too short, for what does not depend on them."""

    def run(data, **changes):
        with warnings.catch_warnings(), mock.patch("epifit.designs.sirs.sampling.marginal._CLIMBED", 1):
            warnings.simplefilter("ignore", epifit.ConvergenceWarning)
            return epifit.sirs(data, **(options | {"chains": 2, "draws": 20, "tune": 20} | changes))

    return run
