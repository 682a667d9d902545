import numpy as np
import pytest
from numpy.testing import assert_allclose

from epifit.base.errors import InputError
from impact import pool, who_benefits

RATES = np.array([0.005, 0.03, 0.15])
BLACK = np.array([[3000, 900, 100], [300, 90, 10]])
WHITE = np.array([[4000, 2500, 500], [12000, 7500, 1500]])


def avoided(people, beta, ages=None):
    """Per 100,000, in the people's own ages or in others."""
    by_age = (1 - np.exp(-beta * np.array([6, 2]))) @ people * RATES / people.sum(axis=0)
    return 1e5 * np.average(by_age, weights=people.sum(axis=0) if ages is None else ages)


def rows(equity):
    return equity.summary.set_index(["measure", "group"])


def test_exposure_rates_and_gaps_match_algebra(run, function):
    equity = who_benefits(run(function("f")), "f", by="race")
    table = rows(equity)
    assert equity.reference == "white"
    assert table.loc[("pm25 before", "black"), "gap"] == pytest.approx(
        (14 * 10 + 10) / 11 - (14 + 3 * 10) / 4
    )
    assert table.loc[("pm25 after", "black"), "gap"] == pytest.approx(0)
    before = 1e5 * BLACK.sum(axis=0) @ RATES / BLACK.sum()
    assert table.loc[("cases after", "black"), "estimate"] == pytest.approx(before - avoided(BLACK, 0.006))
    gaps = [
        avoided(BLACK, beta) - avoided(WHITE, beta) for beta in 0.006 + 0.001 * np.array([0, -1.96, 1.96])
    ]
    assert_allclose(
        table.loc[("cases avoided", "black"), ["gap", "gap_lower", "gap_upper"]].tolist(), gaps, rtol=1e-3
    )


def test_standardising_gives_each_group_everyones_ages(run, function):
    table = rows(who_benefits(run(function("f")), "f", by="race", reference="Black", age_standardised=True))
    everyone = (BLACK + WHITE).sum(axis=0)
    assert table.loc[("cases avoided", "black"), "estimate"] == pytest.approx(avoided(BLACK, 0.006, everyone))
    assert table.loc[("cases before", "white"), "gap"] == pytest.approx(0, abs=1e-9)


def test_a_pools_people_are_counted_once(run, function):
    result = run(function("a"), function("b", ages=(65, 99)), function("young", 0.002, ages=(0, 29)))
    adults = pool(result, ["a", "b"], name="adults", method="weights")
    total = pool(result, [adults, "young"], name="all", method="sum")
    table = rows(who_benefits(result, total, by="region")).loc["cases avoided"]
    assert_allclose(table["population"], [20_000, 31_000])
    assert_allclose(table["estimate"] * table["population"] / 1e5, total.table("region")["estimate"])


def test_groups_that_are_not_there_are_named(run, function):
    result = run(function("f"), draws=40)
    with pytest.raises(InputError, match="not split by sex"):
        who_benefits(result, "f", by="sex")
    with pytest.raises(InputError, match="Did you mean 'white'"):
        who_benefits(result, "f", by="race", reference="whit")


@pytest.mark.parametrize("by", ["race", "region"])
def test_a_function_run_for_each_group_standardises_as_the_whole_does(run, function, by):
    result = run(function("whole"), function("b", race="black"), function("w", race="white"))
    parts = pool(result, ["b", "w"], name="parts", method="sum", dependence="dependent")
    ours, whole = (
        who_benefits(result, of, by=by, age_standardised=True).summary.select_dtypes("number")
        for of in (parts, "whole")
    )
    assert_allclose(ours, whole, atol=1e-9)
