"""What the decisions show in a notebook, and on a user's own axes, against their tables."""

import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import impact
from epifit import InputError
from epifit.base.text import number

NAME = "<b>$x$"


@pytest.fixture(scope="module")
def results(run, function, people, death_rates):
    functions = function(NAME), function("other", beta=0.01)
    result, table = run(*functions, draws=100), impact.LifeTable.from_rates(people, death_rates)
    return {
        "pool": impact.pool(result, [NAME, "other"], name=NAME + " pooled"),
        "value": impact.value(result, NAME, "vsl-26-studies"),
        "years": impact.years_of_life(result, NAME, table, years=3),
        "equity": impact.who_benefits(result, NAME, by="race"),
        "comparison": impact.compare({"8": result, "9": run(*functions, cap=9, draws=100)}, NAME),
        "table": table,
    }


@pytest.mark.parametrize("kind", ["pool", "value", "years", "equity", "comparison"])
def test_a_notebook_shows_the_summary_and_names_stay_text(results, kind):
    page = results[kind]._repr_html_()
    assert "&lt;b&gt;$x$" in page and NAME not in page
    for row in results[kind].summary.itertuples():
        cells = "".join(f"<td>{number(each)}</td>" for each in (row.estimate, row.lower, row.upper))
        assert cells in "".join(page.split())


def test_a_notebook_shows_a_life_tables_expectancy(results):
    table = results["table"]
    assert f"<td>{number(table.remaining_years()[0])}</td>" in table._repr_html_()


@pytest.mark.parametrize(
    ("kind", "panels", "panel", "drawn"),
    [
        ("pool", 1, 0, lambda pool: [*pool.members["estimate"], pool.estimate]),
        ("equity", 3, 2, lambda equity: equity.summary.query("measure == 'cases avoided'")["gap"]),
        ("comparison", 2, 1, lambda comparison: comparison.summary["difference"]),
    ],
)
def test_dots_are_drawn_on_the_users_own_axes(results, kind, panels, panel, drawn):
    figure = Figure()
    *axes, spare = figure.subplots(panels + 1)
    assert results[kind].plot(ax=axes) is figure
    assert_allclose(axes[panel].collections[-1].get_offsets()[:, 0], drawn(results[kind]))
    assert axes[panel].yaxis_inverted() and not spare.has_data()


def test_a_plot_says_how_many_axes_it_needs(results):
    with pytest.raises(InputError, match="needs 2"):
        results["years"].plot(ax=Figure().subplots())
