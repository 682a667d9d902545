"""Plots on the user's own axes. What they show is tested on the report of the Texas study."""

import pandas as pd
import pytest
from matplotlib.figure import Figure

import epifit


def assert_drawn_on_given_axes_alone(plot, panels, first_title):
    figure = Figure()
    spare, *given = figure.subplots(1 + panels)
    places = [axes.get_position().bounds for axes in figure.axes]
    assert plot(ax=given) is figure
    assert [axes.get_position().bounds for axes in figure.axes] == places
    assert not (figure.texts or figure.legends or spare.has_data())
    assert given[0].get_title("left").startswith(first_title)
    for axes in given:
        assert axes.has_data() and axes.xaxis.get_major_ticks(1)[0].label1.get_visible()


@pytest.mark.parametrize(
    ("kind", "panels", "first_title"),
    [
        ("fit", 2, "Children"),
        ("parameters", 6, "beta0"),
        ("chains", 6, "beta0: R-hat"),
        ("predictive", 4, "north: children"),
        ("residuals", 4, "north: children"),
        ("monthly-residuals", 4, "Children"),
        ("colds", 1, ""),
        ("contributions", 4, "Children, week of"),
        ("school-start", 2, "Observed"),
    ],
)
def test_each_plot_of_a_fit(fit, kind, panels, first_title):
    assert_drawn_on_given_axes_alone(lambda ax: fit.plot(kind, ax=ax), panels, first_title)


def test_another_calendar(fit):
    assert_drawn_on_given_axes_alone(fit.counterfactual(later_start=7, draws=20).plot, 2, "")


def test_a_comparison_whose_names_stay_text_in_a_notebook(fit):
    summary = pd.DataFrame({"model": ["SIRS", "<b>"], "dic_difference": [0, 1234.56]})
    days = fit.predictions().query("series == 'north'")
    comparison = epifit.SirsComparison(
        summary=summary, daily=days.merge(summary, how="cross"), rows=len(days)
    )
    assert_drawn_on_given_axes_alone(comparison.plot, 2, "SIRS: DIC lowest")
    assert "<td>&lt;b&gt;</td>" in comparison._repr_html_() and "<td>1234.6</td>" in comparison._repr_html_()
