"""Figures on the user's own axes, and what a notebook shows of a fit, a function and an exposure."""

import numpy as np
import pandas as pd
import pytest
from drawings import panels
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import epifit
import impact
from epifit.results.wording import ends_text

pytestmark = pytest.mark.filterwarnings("ignore::epifit.StatisticalWarning")
SPLINE = {"kind": "ns", "df": 3}


@pytest.fixture(scope="module")
def days():
    """Simulated, in three cities."""
    rng = np.random.default_rng(1)
    dates = pd.DataFrame({"date": pd.date_range("2021-01-01", periods=200)})
    days = pd.DataFrame({"city": ["a", "b", "c"]}).merge(dates, how="cross")
    days["pm25"], days["age"] = rng.gamma(6, 2, len(days)), rng.uniform(60, 90, len(days))
    return days.assign(
        deaths=rng.poisson(30 * np.exp(0.01 * days["pm25"])), died=rng.integers(0, 2, len(days))
    )


@pytest.fixture(scope="module")
def fit(days):
    exposure = {"lags": (0, 5), "curve": SPLINE, "lag_curve": SPLINE}
    return epifit.time_series(days, outcome="deaths", exposures={"pm25": exposure}, series="city")


def assert_same_on_given_axes(draw, count):
    """The panels match those of a new figure, and the user's figure and other axes are left alone."""
    expected = panels(draw(None))[:count]
    figure = Figure(figsize=(3, 2))
    spare, *given = figure.subplots(count + 1)
    place = spare.get_position().bounds
    assert draw(given) is figure
    for own, usual in zip(panels(figure)[1 : count + 1], expected, strict=True):
        assert (own.title, own.x_label, own.y_label) == (usual.title, usual.x_label, usual.y_label)
        marks = [each.dots + each.lines + each.whiskers + each.coloured for each in (own, usual)]
        assert marks[0]
        for mark, usual_mark in zip(*marks, strict=True):
            assert_allclose(mark.xy, usual_mark.xy)
    assert not spare.has_data() and spare.get_position().bounds == place
    assert not figure.legends and tuple(figure.get_size_inches()) == (3, 2)


@pytest.mark.parametrize(("kind", "count"), [("effects", 1), ("curves", 1), ("residuals", 2)])
def test_a_fit_draws_on_given_axes(fit, kind, count):
    assert_same_on_given_axes(lambda ax: fit.plot(kind, ax=ax), count)


@pytest.mark.parametrize(("kind", "count"), [("lags", 6), ("heat-map", 1), ("curves", 4)])
def test_a_lag_surface_draws_on_given_axes(fit, kind, count):
    assert_same_on_given_axes(lambda ax: fit.response().plot_lags(kind=kind, ax=ax), count)


def test_series_hazards_and_power_draw_on_given_axes(days):
    pooled = epifit.fit_pooled(epifit.time_series, days, outcome="deaths", exposures="pm25", series="city")
    assert_same_on_given_axes(lambda ax: pooled.plot("series-curves", ax=ax), 1)
    cohort = epifit.cohort(days, outcome="died", exit="age", exposures="pm25")
    assert_same_on_given_axes(lambda ax: cohort.plot("proportional-hazards", ax=ax), 1)
    power = epifit.power_from_summary(variance=30, rr=1.002)
    assert_same_on_given_axes(lambda ax: power.plot(ax=ax), 2)


def test_too_few_axes_are_refused(fit):
    with pytest.raises(epifit.InputError, match="ax has 1 axes, but this plot needs 2"):
        fit.plot("residuals", ax=Figure().subplots())


@pytest.mark.parametrize(
    ("start", "end", "text"),
    [
        (8.2512, 18.2512, "8.25 to 18.25"),
        (0, 10, "0 to 10"),
        (8, 18.5, "8.0 to 18.5"),
        (23.456, 23.476, "23.456 to 23.476"),
        (995.2, 1005.2, "995 to 1,005"),
        (0, 2e-7, "0 to 2e-07"),
    ],
)
def test_both_ends_of_a_contrast_have_the_same_places(start, end, text):
    assert ends_text(start, end) == text


def test_a_notebook_shows_a_function_and_an_exposure():
    exposure = epifit.Exposure(unit="<ppb>", start=8.2512, increment=10)
    response = epifit.ResponseFunction.from_coefficients({"o3": 0.001}, 1e-8, exposures={"o3": exposure})
    for cell in ("8.25 to 18.25 &lt;ppb&gt;", "1.0101", "+1.01%"):  # exp(0.001 * 10)
        assert f"<td>{cell}</td>" in response._repr_html_()
    assert "<td>&lt;ppb&gt;</td>" in exposure._repr_html_()
    assert repr(exposure) == "Exposure(unit='<ppb>', start=8.2512, increment=10)"


def test_attribution_and_a_scenario_count_the_same_cases(days):
    """With one lag, a cap and the range above it are the same change."""
    fit = epifit.time_series(days, outcome="deaths", exposures="pm25", series="city")
    above = fit.attributable(reference=12, draws=200).query("range == 'above'")
    capped = impact.on_series(fit, {"pm25": {"cap": 12}}, draws=200).summary
    slope = fit.response().coefficients[0]
    by_hand = (days["deaths"] * (1 - np.exp(slope * np.minimum(12 - days["pm25"], 0)))).sum()
    for table in (above, capped):
        assert table.columns[-1] == "estimate" and table["estimate"].equals(table["cases"])
        assert table["estimate"].iloc[0] == pytest.approx(by_hand)
    assert_allclose(above[["lower", "upper"]], capped[["lower", "upper"]])
