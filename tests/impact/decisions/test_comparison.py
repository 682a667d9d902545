import pytest
from numpy.testing import assert_allclose

from epifit.base.errors import InputError
from impact import IncomeGrowth, compare, pool, value


@pytest.fixture(scope="module")
def runs(run, function):
    """Linear functions, for which a cap at 9 avoids exactly `SHARE` of what a cap at 8 does, in every draw."""
    functions = [function("a", 1e-4, 3e-5, form="linear"), function("b", 3e-4, 9e-5, form="linear")]
    return {"eight": run(*functions), "nine": run(*functions, cap=9)}


SHARE = (11_000 * 5 + 21_400 * 1) / (11_000 * 6 + 21_400 * 2)


def test_differences_are_taken_within_each_draw(runs):
    first = runs["eight"]
    pooled = pool(first, ["a", "b"], name="pooled", mechanics="monte-carlo")
    table = compare(runs, ["a", pooled, value(first, pooled, "vsl-26-studies")], reference="nine").summary
    rows = table[table["scenario"] == "eight"]
    differences = rows[["difference", "difference_lower", "difference_upper"]]
    assert_allclose(differences, (1 - SHARE) * rows[["estimate", "lower", "upper"]])
    assert (rows["chance_greater"] > 0.99).all() and set(table["against"]) == {"nine"}


def test_each_year_has_its_own_income_growth_and_discounting(runs):
    growth = IncomeGrowth(elasticity=1, base_year=2025, rate=0.02)
    options = {"income_growth": growth, "year": 2025, "present_year": 2025, "discount_rate": 0.05}
    money = value(runs["eight"], "a", "vsl-26-studies", **options)
    table = compare({(name, year): runs[name] for name in runs for year in (2025, 2035)}, [money]).summary
    later = (1.02 / 1.05) ** 10
    assert_allclose(table["estimate"] / money.estimate, [1, later, SHARE, SHARE * later])
    assert list(table["against"]) == ["eight, 2025"] * 3 + ["eight, 2035"]


def test_runs_with_other_draws_are_refused(runs, run, function):
    with pytest.raises(InputError, match="Use the same in both"):
        compare({"one": runs["eight"], "other": run(function("a"), function("b"), seed=1)})
