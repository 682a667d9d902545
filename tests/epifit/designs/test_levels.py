"""Levels with no case or only cases in a case-crossover. The data are simulated.

Each expected value is the fit without the rows that get no weight in the limit of the level's coefficient.
"""

import numpy as np
import pandas as pd
import pytest

import epifit
import impact
from epifit.base.errors import DataWarning, InputError
from epifit.designs.case_crossover.streaming import division

WITHOUT_EVENTS, ALONE = "in a confounder level with no events", "in a set with no referent"
MODEL = {"exposures": {"pm": {"increment": 10}}, "confounders": "C(sky)"}


@pytest.fixture
def days():
    random = np.random.default_rng(0)
    days = pd.MultiIndex.from_product(
        [[1, 2, 3], pd.date_range("2001-01-01", periods=365)], names=["town", "date"]
    )
    size = len(days)
    days = days.to_frame(index=False).assign(
        pm=random.gamma(5, 4, size), deaths=random.poisson(3, size), sky=random.choice(["cloud", "sun"], size)
    )
    days.loc[days.index[days["deaths"] == 0][::4], "sky"] = "ash"
    return days


@pytest.fixture
def sets():
    random = np.random.default_rng(1)
    return pd.DataFrame(
        {
            "set": np.repeat(np.arange(80), 3),
            "case": np.tile([1, 0, 0], 80),
            "pm": random.gamma(5, 4, 240),
            "sky": random.choice(["cloud", "sun"], 240),
        }
    )


def fit_days(days, **options):
    return epifit.case_crossover(days, **{"outcome": "deaths", "series": "town", **MODEL, **options})


def fit_sets(sets):
    return epifit.case_crossover(sets, outcome="case", sets="set", **MODEL)


def assert_same(fitted, expected):
    pd.testing.assert_frame_equal(fitted.summary, expected.summary, rtol=1e-7)
    for name in ("rows", "events", "sets", "referents_per_case", "dispersion", "log_likelihood"):
        assert getattr(fitted, name) == pytest.approx(getattr(expected, name))


@pytest.mark.parametrize("route", ["counts", "records", "symmetric", "streamed"])
def test_a_level_with_no_case_is_left_out_and_counted(days, route, tmp_path, monkeypatch):
    options, data = {}, days
    if route == "records":
        options = {"outcome": None, "cases": days.loc[days.index.repeat(days["deaths"]), ["town", "date"]]}
    elif route == "symmetric":
        options = {"referents": "symmetric"}
    elif route == "streamed":
        monkeypatch.setattr(division, "BLOCK_ROWS", 365)
        days.to_parquet(data := tmp_path / "days.parquet")
    ash = int((days["sky"] == "ash").sum())
    with pytest.warns(DataWarning, match=rf"No event falls in C\(sky\)\[ash\]; {ash} rows there"):
        fitted = fit_days(data, **options)
    expected = fit_days(days, where="sky != 'ash'", **options)
    assert_same(fitted, expected)
    assert fitted.dropped[WITHOUT_EVENTS] == ash
    assert fitted.rows + sum(fitted.dropped.values()) == len(days)
    assert fitted.events + sum(fitted.dropped_events.values()) == days["deaths"].sum()


def test_a_case_in_one_block_keeps_a_level_in_all_but_not_in_other_subgroups(days, tmp_path, monkeypatch):
    monkeypatch.setattr(division, "BLOCK_ROWS", 365)
    days.loc[(days["sky"] == "ash") & (days["town"] == 1), "deaths"] = 2
    days.to_parquet(tmp_path / "days.parquet")
    with pytest.warns(DataWarning, match=r"Subgroup town = .*No event falls in C\(sky\)\[ash\]"):
        fitted = fit_days(tmp_path / "days.parquet", by="town")
    assert_same(fitted, fit_days(days))
    assert WITHOUT_EVENTS not in fitted.dropped
    assert_same(fitted.groups["2"], fit_days(days, where="town == 2 and sky != 'ash'"))


def test_a_pooled_fit_keeps_the_series(days):
    model = {"outcome": "deaths", "series": "town", **MODEL}
    with pytest.warns(DataWarning, match="No event falls in"):
        pooled = epifit.fit_pooled(epifit.case_crossover, days, **model)
    expected = epifit.fit_pooled(epifit.case_crossover, days, where="sky != 'ash'", **model)
    pd.testing.assert_frame_equal(pooled.effects(), expected.effects(), rtol=1e-6)


def test_a_case_whose_referents_all_go_is_counted(sets):
    sets.loc[[1, 2, 4], "sky"] = "ash"
    with pytest.warns(DataWarning, match="3 rows there"):
        fitted = fit_sets(sets)
    assert_same(fitted, fit_sets(sets.drop(index=[0, 1, 2, 4])))
    assert fitted.dropped == {WITHOUT_EVENTS: 3, ALONE: 1}
    assert fitted.dropped_events == {ALONE: 1}


def test_a_level_with_only_cases_takes_its_sets_but_for_referents_in_it(sets):
    sets.loc[[0, 3, 4], "sky"] = "storm"
    with pytest.warns(DataWarning, match=r"reaches C\(sky\)\[storm\] has all its events there; 3 other rows"):
        fitted = fit_sets(sets)
    assert_same(fitted, fit_sets(sets.drop(index=[0, 1, 2, 5])))
    assert fitted.dropped == {"beside a confounder level with only events": 3, ALONE: 1}


def test_cases_that_meet_only_their_own_level_do_not_save_it_elsewhere(sets):
    sets.loc[[0, 1, 2, 4], "sky"] = "ash"
    with pytest.warns(DataWarning, match="ash"):
        fitted = fit_sets(sets)
    assert_same(fitted, fit_sets(sets.drop(index=4)))


def test_a_term_left_with_one_level_is_reported_once(sets):
    with pytest.warns(DataWarning, match="ash") as caught:
        fitted = fit_sets(sets.assign(sky=np.where(sets.index == 1, "ash", "sun")))
    assert len(caught) == 1
    assert list(fitted.summary.index) == ["pm"]


def test_a_confounder_that_marks_the_cases_leaves_nothing_and_says_why(sets):
    with pytest.warns(DataWarning), pytest.raises(InputError, match=f"No set has both.*160 {WITHOUT_EVENTS}"):
        fit_sets(sets.assign(sky=sets["case"]))


def test_cases_avoided_count_only_the_fitted_days_whether_streamed_or_not(days, tmp_path):
    # One stratum keeps a single day with deaths, which then has no referent.
    stratum = days.index[
        (days["town"] == 1) & days["date"].isin(pd.date_range("2001-01-01", periods=5, freq="7D"))
    ]
    days.loc[stratum, ["deaths", "sky"]] = 0, "ash"
    days.loc[stratum[0], ["deaths", "sky"]] = 9, "sun"
    days.to_parquet(tmp_path / "days.parquet")
    expected = impact.on_series(fit_days(days, where="sky != 'ash'"), {"pm": {"percent": 10}})
    for data in (days, tmp_path / "days.parquet"):
        with pytest.warns(DataWarning, match="ash"):
            fitted = fit_days(data)
        assert fitted.dropped_events == {ALONE: 9}
        pd.testing.assert_frame_equal(
            impact.on_series(fitted, {"pm": {"percent": 10}}).summary, expected.summary
        )


@pytest.mark.filterwarnings("ignore::epifit.EpifitWarning")
def test_leaving_out_a_level_does_not_hide_an_exposure_inside_a_confounder(days):
    model = MODEL | {"confounders": "C(sky) + I(pm^2)"}
    fit = epifit.case_crossover(days, outcome="deaths", series="town", **model)
    assert fit.dropped[WITHOUT_EVENTS]
    with pytest.raises(InputError, match=r"I\(pm"):
        impact.on_series(fit, {"pm": {"percent": 25}})
