"""Expected values are algebra. The WHO AirQ+ case is in .ci/test_published_assessments.py."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import impact
from epifit.base.errors import DataWarning, InputError
from impact import LifeTable, health_years, pool, years_of_life


@pytest.fixture(scope="module")
def table(people, death_rates):
    return LifeTable.from_rates(people, death_rates)


def test_two_years_of_a_halved_hazard_worked_by_hand():
    # At each age 1,025 enter and a share s = (2 - h)/(2 + h) survive, so each lives (1 + s)/2 of the year.
    # In the second year age 0 is born again, and ages 1 to 99 are the first year's survivors.
    def lived(hazard):
        s = (2 - hazard) / (2 + hazard)
        return 1025 * (1 + s) / 2 * np.array([100, 1 + 99 * s])

    gained = LifeTable(np.full(100, 1000.0), np.full(100, 50.0)).years_gained(np.full((1, 100), 0.5))
    assert_allclose(gained[0, :2], lived(0.025) - lived(0.05))


def test_a_constant_hazard_gives_a_geometric_series():
    flat = LifeTable(np.full(100, 1000.0), np.full(100, 50.0))
    s = 1.95 / 2.05
    for rate in (0, 0.03):
        ratio = s / (1 + rate)
        assert flat.remaining_years(discount_rate=rate)[0] == pytest.approx(
            (1 + s) / 2 * (1 - ratio**100) / (1 - ratio)
        )


def test_bins_keep_their_people_deaths_and_rates(table, people):
    assert table.population.sum() == pytest.approx(people["population"].sum())
    assert_allclose(table.hazards[[0, 29, 30, 84, 85, 99]], [0.001, 0.001, 0.005, 0.03, 0.15, 0.15])
    assert table.population[86] / table.population[85] == pytest.approx(np.exp(-0.15))


def test_one_years_change_gains_about_the_deaths_avoided_times_their_remaining_years(run, function, table):
    result = run(function("deaths"), draws=50)
    followed = years_of_life(result, "deaths", table, lasts=1, births=False).table("year")["estimate"].sum()
    assert health_years(result, "deaths", measure="DALYs", duration=table).estimate == pytest.approx(
        followed, rel=0.005
    )


def test_years_are_discounted_from_the_second(run, function, table):
    result = run(function("deaths"), draws=40)
    plain, discounted = (
        years_of_life(result, "deaths", table, years=3, discount_rate=rate) for rate in (0, 0.1)
    )
    assert_allclose(discounted.table("year")["estimate"] * [1, 1.1, 1.21], plain.table("year")["estimate"])


def test_health_years_multiply_cases_weight_and_discounted_duration(run, function, table):
    result = run(function("ill", se=None, endpoint="Illness"), function("deaths"))
    weight = impact.Distribution("uniform", 0.2, 0.1, 0.3)
    ill = health_years(result, "ill", measure="DALYs", weight=weight, duration=10, discount_rate=0.03)
    expected = result.tally("ill").cases[0] * (1 - 1.03**-10) / np.log(1.03)
    assert_allclose(
        ill.table().loc[0, ["estimate", "lower", "upper"]].tolist(), expected * np.array([0.2, 0.105, 0.295])
    )
    dead = health_years(result, "deaths", measure="DALYs", duration=table)
    assert pool(result, [ill, dead], name="all", method="sum").estimate == pytest.approx(
        ill.estimate + dead.estimate
    )
    with pytest.raises(InputError, match="weight must lie between 0 and 1"):
        health_years(result, "ill", measure="QALYs", weight=20, duration=1)


def test_a_table_of_other_people_is_questioned_or_refused(run, function, table):
    result = run(function("deaths"), draws=40)
    with pytest.warns(DataWarning, match="same people"):
        years_of_life(result, "deaths", LifeTable(table.population * 50, table.deaths * 50))
    with pytest.raises(InputError, match="more deaths than the life table has"):
        years_of_life(result, "deaths", LifeTable(table.population, table.deaths / 1000))


@pytest.mark.parametrize(
    ("ages", "deaths", "message"),
    [
        (["0-59", "70+"], [1, 1], "0 people and 0 deaths at age 60"),
        (["0-70", "70+"], [1, 1], "overlap"),
        (["0-29", "30+"], [1, 1], "one death rate for ages 30 and over"),
        (["0-69", "70+"], [1, None], "'Deaths' is missing"),
    ],
)
def test_bad_tables_are_named(ages, deaths, message):
    with pytest.raises(InputError, match=message):
        LifeTable.read(pd.DataFrame({"Age": ages, "Population": 100, "Deaths": deaths}))


def test_a_cessation_lag_phases_the_change_in_and_out(table):
    ratios = np.full(100, 0.9)
    lagged = table.years_gained(ratios, years=30, lasts=1, cessation_lag=[0.5, 0.5])
    assert_allclose(lagged, table.years_gained((1 + ratios) / 2, years=30, lasts=2))
    assert table.years_gained(ratios, cessation_lag="epa")[0] == pytest.approx(table.years_gained(0.97)[0])
