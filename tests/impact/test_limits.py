"""The limit on kept draws, by every route that holds them. It is lowered here so that the runs are small."""

import numpy as np
import pandas as pd
import pytest

from epifit import InputError, time_series
from impact import CoefficientFunction, CustomFunction, on_grid, on_series

CELLS = pd.Index(range(9), name="cell")
FIELDS = {"name": "f", "pollutant": "pm25", "beta": 0.01, "se": 0.003, "time_basis": "annual", "rate": 0.01}


@pytest.fixture(autouse=True)
def low_limit(monkeypatch):
    monkeypatch.setattr("epifit.base.limits.KEPT_DRAWS", 10_000)


def run(function, draws):
    """Nine regions and the total, in two strata."""
    people = pd.DataFrame({"cell": CELLS.repeat(2), "sex": ["female", "male"] * 9, "population": 1000})
    return on_grid(
        function,
        baseline={"pm25": pd.Series(np.linspace(8, 12, 9), CELLS)},
        scenario={"pm25": {"percent": 10}},
        population=people,
        aggregate="cell",
        draws=draws,
    )


def test_one_coefficient_is_held_to_it_in_the_run_and_in_finer_tables():
    with pytest.raises(InputError, match="draws kept for 'f' is 10,010, over the limit of 10,000. Use fewer"):
        run(CoefficientFunction(**FIELDS), 1001)
    result = run(CoefficientFunction(**FIELDS), 1000)
    assert len(result.summary) == 10
    with pytest.raises(InputError, match="draws kept for this table is 18,000"):
        result.table(["region", "sex"])


def test_a_function_that_turns_out_to_need_every_draw_is_held_to_it():
    with pytest.raises(InputError, match="draws kept for 'f' is 20,000"):
        run(CustomFunction(function="Incidence*POP*DELTAQ/100/(1+1e8*pow(Beta-0.01,2))", **FIELDS), 1000)


def test_a_studys_own_series_are_held_to_it(chicago):
    fit = time_series(chicago, outcome="death", exposures=["o3"], confounders="ns(time, 98) + ns(temp, 4)")
    with pytest.raises(InputError, match="draws kept for the series is 15,000"):  # one series and 14 years
        on_series(fit, {"o3": {"percent": 10}}, draws=1000)
    with pytest.raises(InputError, match="draws kept for the series is 10,001"):
        fit.attributable(reference=0, draws=10_001)
