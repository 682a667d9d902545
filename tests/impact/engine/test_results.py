"""What a grid run's tables, plots and notebook views hold."""

import numpy as np
import pandas as pd
import pytest
from drawings import panels
from matplotlib.figure import Figure
from pages import Page
from reader import assert_cells, assert_figures_beside, assert_printed_table, assert_rows

from epifit import InputError

CASES = ["baseline", "cases", "lower", "upper"]


@pytest.fixture(scope="module")
def result(world):
    functions = [
        world.function(name="<i>fine</i>", endpoint="Deaths", rate=0.01),
        world.function(name="nitrogen", pollutant="no2", endpoint="Visits", rate=0.1),
    ]
    air = {"pm25": world.surface(world.annual), "no2": world.surface(2 * world.annual)}
    return world.run(functions, air, aggregate="Column")


def test_estimate_repeats_cases_last_though_functions_differ_in_their_columns(result):
    each = result["nitrogen"]
    for table in (result.summary, result.cells, result.table("sex"), each.cells, each.tally("age").summary):
        assert table.columns[-1] == "estimate"
        pd.testing.assert_series_equal(table["estimate"], table["cases"], check_names=False)
    assert "estimate" not in result.to_benmap("region")


def test_the_summary_has_each_functions_total_and_then_its_regions(result):
    expected = [(name, region) for name in result for region in ("total", "1", "2", "3")]
    assert list(zip(result.summary["function"], result.summary["region"], strict=True)) == expected


def test_each_endpoint_is_drawn_on_its_own_given_axes(result):
    figure = Figure()
    other, *own = figure.subplots(3)
    assert result.plot(ax=own) is figure
    assert not other.has_data()
    for panel, row in zip(panels(figure)[1:], result.table().itertuples(), strict=True):
        numbers = [row.cases], [row.lower], [row.upper]
        assert panel.title == result[row.function].function.endpoint
        assert_rows(panel, [row.function], *numbers)
        assert_figures_beside(panel, "{} ({} to {})", [row.function], *numbers)
    with pytest.raises(InputError, match="this plot needs 2"):
        result.plot(ax=other)


def test_a_map_is_drawn_on_given_axes(result, world):
    figure = Figure()
    other, own = figure.subplots(2)
    assert result.map("nitrogen", value="no2_fall", ax=own) is figure
    assert not other.has_data()
    (cells,) = panels(figure)[1].coloured
    np.testing.assert_allclose(np.sort(cells.values), np.sort(0.3 * 2 * world.annual))


def test_a_function_and_a_tally_in_a_notebook(result):
    each = result["<i>fine</i>"]
    rows = result.table().head(1)
    assert_cells(
        Page(each._repr_html_()).tables[0].cells, {name: rows[name] for name in ["function", *CASES]}
    )
    tally = each.tally("sex")
    assert_cells(
        Page(tally._repr_html_()).tables[0].cells, {name: tally.summary[name] for name in ["sex", *CASES]}
    )
    assert_printed_table(tally, tally.summary, ["sex"], CASES)
