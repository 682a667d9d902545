import numpy as np
import pandas as pd
import pytest


def simulated_days(seed=0, *, cities=2, days=300, mean=8.0):
    """Overdispersed daily deaths, under an index that is neither in order nor the rows' positions."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"city": list("abcd"[:cities])}).merge(
        pd.DataFrame({"date": pd.date_range("2001-01-01", periods=days)}), how="cross"
    )
    size = len(table)
    table["temp"] = rng.normal(15, 6, size)
    table["o3"] = rng.gamma(9, 3, size) + 0.5 * table["temp"]
    table["no2"] = rng.gamma(6, 2, size) + 0.3 * table["o3"]
    table["people"] = rng.uniform(0.8, 1.2, size)
    table["week"] = table["city"] + (table["date"].dt.dayofyear // 7).astype(str)
    risk = np.exp(0.006 * (table["o3"] - 35) + 0.004 * (table["no2"] - 20) + 0.01 * (table["temp"] - 15))
    table["deaths"] = rng.poisson(mean * table["people"] * risk * rng.gamma(10, 0.1, size))
    return table.set_axis(1000 + 3 * np.arange(size)).sample(frac=1, random_state=seed)


def simulated_people(seed=0, *, size=300, whole_years=False):
    """A cohort on the scale of age. In whole years, deaths are tied, and some enter just as others die."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame({"pm25": rng.gamma(16, 0.7, size), "sex": rng.choice(["F", "M"], size)})
    table["no2"] = rng.gamma(6, 2, size) + table["pm25"]
    table["bmi"], table["town"] = rng.normal(26, 4, size), rng.integers(0, 40, size)
    table["entry"] = rng.uniform(50, 60, size)
    lived = rng.exponential(12 * np.exp(-0.05 * (table["pm25"] - 11) - 0.03 * (table["bmi"] - 26)))
    table["died"], table["exit"] = (lived < 15).astype(int), table["entry"] + np.minimum(lived, 15)
    if whole_years:
        table["entry"], table["exit"] = np.floor(table["entry"]), np.ceil(table["exit"])
    return table.set_axis([f"p{number}" for number in range(size)])


@pytest.fixture(scope="session")
def make_days():
    return simulated_days


@pytest.fixture(scope="session")
def make_people():
    return simulated_people


@pytest.fixture
def days():
    return simulated_days()


@pytest.fixture
def people():
    return simulated_people()
