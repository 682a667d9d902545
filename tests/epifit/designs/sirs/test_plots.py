"""Plots on the user's own axes. What they show is tested on the report of the Texas study."""

import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import epifit


def assert_drawn_on_given_axes_alone(plot):
    own = plot().axes
    figure = Figure()
    spare, *given = figure.subplots(1 + len(own))
    places = [axes.get_position().bounds for axes in figure.axes]
    assert plot(ax=given) is figure
    assert [axes.get_position().bounds for axes in figure.axes] == places
    assert not (figure.texts or figure.legends or spare.has_data())
    for ours, theirs in zip(own, given, strict=True):
        assert theirs.has_data() and theirs.get_title("left") == ours.get_title("left")
        assert_allclose(theirs.dataLim, ours.dataLim)
        assert theirs.xaxis.get_major_ticks()[0].label1.get_visible()


@pytest.mark.parametrize(
    "kind",
    [
        "fit",
        "parameters",
        "chains",
        "predictive",
        "residuals",
        "monthly-residuals",
        "colds",
        "contributions",
        "school-start",
    ],
)
def test_each_plot_of_a_fit(fit, kind):
    assert_drawn_on_given_axes_alone(lambda **options: fit.plot(kind, **options))


def test_another_calendar(fit):
    assert_drawn_on_given_axes_alone(fit.counterfactual(later_start=7, draws=20).plot)


def test_a_comparison_whose_names_stay_text_in_a_notebook(fit):
    summary = pd.DataFrame({"model": ["SIRS", "<b>"], "dic_difference": [0, 1234.56]})
    days = fit.predictions().query("series == 'north'")
    comparison = epifit.SirsComparison(
        summary=summary, daily=days.merge(summary, how="cross"), rows=len(days)
    )
    assert_drawn_on_given_axes_alone(comparison.plot)
    assert "<td>&lt;b&gt;</td>" in comparison._repr_html_() and "<td>1234.6</td>" in comparison._repr_html_()
