import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose


@pytest.fixture(scope="session")
def towns():
    """Simulated: twelve towns over 300 days with gaps, and a true log RR of 0.01 per unit of pm. Do not change it."""
    random = np.random.default_rng(3)
    table = pd.DataFrame(
        {
            "town": np.repeat(np.arange(1, 13), 300),
            "date": np.tile(pd.date_range("2001-01-01", periods=300), 12),
        }
    )
    size = len(table)
    table["pm"] = random.gamma(5, 4, size)
    table["ozone"] = 0.5 * table["pm"] + random.gamma(5, 4, size)
    table["temp"] = random.normal(15, 8, size).round()
    table["coast"] = np.where(table["town"] > 6, "west", "east")
    table["sky"] = np.where(
        table["town"] > 9, random.choice(["fog", "sun"], size), random.choice(["rain", "sun"], size)
    )
    table["deaths"] = random.poisson(np.exp(-1.5 + 0.25 * table["town"] + 0.01 * table["pm"]))
    table.loc[random.random(size) < 0.03, "pm"] = np.nan
    return table[random.random(size) > 0.02].reset_index(drop=True)


@pytest.fixture(scope="session")
def deaths(towns):
    """The towns' deaths as shuffled case records."""
    cases = towns.loc[towns.index.repeat(towns["deaths"]), ["town", "date"]].sample(frac=1, random_state=0)
    random = np.random.default_rng(4)
    cases = cases.assign(sex=random.choice(["f", "m"], len(cases)), age=random.integers(65, 100, len(cases)))
    return cases.reset_index(drop=True)


@pytest.fixture
def fit():
    """Fits the towns, with any option replaced."""
    from epifit import case_crossover

    def fitted(data, **options):
        events = {} if "cases" in options else {"outcome": "deaths"}
        defaults = {"exposures": {"pm": {"lags": (0, 1)}}, "series": "town", "confounders": "ns(temp, 3)"}
        return case_crossover(data, **events | defaults | options)

    return fitted


@pytest.fixture
def same():
    """Asserts that two fits have the same terms, coefficients, errors, contrasts and subgroups."""

    def check(first, second, tolerance=1e-10):
        assert list(first.summary.index) == list(second.summary.index)
        assert list(first.groups) == list(second.groups)
        assert first.events == second.events
        errors = second.summary["se"]
        assert_allclose(
            first.summary["coefficient"] / errors, second.summary["coefficient"] / errors, atol=tolerance
        )
        assert_allclose(first.summary["se"], errors, rtol=tolerance)
        columns = ["start", "end", "log_rr", "se"]
        assert_allclose(
            first.effects()[columns], second.effects()[columns], rtol=tolerance, atol=tolerance / 100
        )

    return check
