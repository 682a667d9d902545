"""An exposure inside another term: the fit warns, and every impact refuses. Expected by which lags coincide."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import epifit
import impact
from epifit import InputError, ResponseFunction, StatisticalWarning
from epifit.running.recording import recorded_warnings
from studies import run_study

PRODUCT = "ns(time, 14) + ns(temp, 3) + o3:temp"
REFUSAL = "No impact can be computed .* confounder term o3:temp"
SCENARIO = {"o3": {"percent": 25}}


@pytest.fixture(scope="module")
def days(chicago):
    days = chicago.loc[chicago["date"] >= "1999", ["date", "death", "o3", "temp"]].reset_index(drop=True)
    return days.assign(tenths=days["o3"] / 10, half=days["date"].dt.year)


def fitted(design, *arguments, **options):
    """A fit, and what it says of overlaps."""
    with recorded_warnings() as warned:
        fit = design(*arguments, **{"outcome": "death", "exposures": ["o3"]} | options)
    return fit, [str(each) for each in warned if "is also inside" in str(each)]


@pytest.fixture(scope="module")
def fit(days):
    return fitted(epifit.time_series, days, confounders=PRODUCT, by="half")[0]


@pytest.mark.parametrize(
    ("term", "lags", "remedy"),
    [
        ("o3:temp", 0, "move temp and its curve to the exposures and set interactions = true"),
        ("O_3:temp", 0, "interactions = true"),
        ("tenths:temp", 0, "interactions = true"),
        ("I(o3 ** 2)", 0, "a curve"),
        ("C(o3 > 30)", 0, "a curve"),
        ("ns(log(o3 + 5), 3)", 0, "a curve"),
        ("lag(o3, 0, 1)", 0, "outside the exposure's own lags, 0 to 0"),
        ("o3", (0, 2), "outside the exposure's own lags, 0 to 2"),
        ("lag(lag(o3, 1) ** 2, 1)", 2, "a curve"),
        ("lag(lag(o3, 3) ** 2, -3)", 0, "a curve"),
        ("cross_basis(lag(o3, 1), lags=[0, 2])", (3, 4), "outside"),
        ("cross_basis(o3, [1, 2])", (0, 1), "outside"),
    ],
)
def test_the_fit_names_the_term_and_the_right_way(days, term, lags, remedy):
    fit, said = fitted(epifit.time_series, days, confounders=term, exposures={"o3": {"lags": lags}})
    assert len(said) == 1 and f"'o3' is also inside the confounder term {term}." in said[0]
    assert remedy in said[0]
    with pytest.raises(InputError, match=re.escape(term)):
        impact.on_series(fit, SCENARIO)


@pytest.mark.parametrize(
    ("term", "lags"),
    [
        ("lag(o3, 1)", 0),
        ("lag(o3, -1):temp", (0, 1)),
        ("o3", 1),
        ("ns(lag(lag(o3, 1), 1, 3), 3)", (0, 1)),
        ("cross_basis(o3, lags=[2, 4])", (0, 1)),
        ("I(is_missing(o3) + temp)", 0),
        ("O3", 0),
    ],
)
def test_other_lags_and_other_columns_are_controls(days, term, lags):
    data = days.assign(O3=days["temp"])
    fit, said = fitted(epifit.time_series, data, confounders=term, exposures={"o3": {"lags": lags}})
    assert not said and impact.on_series(fit, SCENARIO, draws=100).total["cases"] != 0


def test_every_kind_of_impact_is_refused(fit, tmp_path):
    fit.response().save(tmp_path / "response.json")
    loaded = ResponseFunction.load(tmp_path / "response.json")
    pd.testing.assert_frame_equal(loaded.effects(), fit.response().effects())
    cell = pd.DataFrame({"cell": [1]})
    grid = {
        "baseline": cell.assign(o3=30),
        "control": cell.assign(o3=20),
        "population": cell.assign(population=9),
    }
    for run in (
        lambda: impact.on_series(fit, SCENARIO),
        lambda: impact.on_series(fit.groups["1999"], SCENARIO),
        fit.attributable,
        lambda: epifit.risk_differences(fit, 2e-5),
        lambda: impact.on_grid(loaded, **grid),
        lambda: impact.assess(30, response=loaded, baseline=100),
        lambda: impact.export_function(loaded, tmp_path / "function.csv"),
    ):
        with pytest.raises(InputError, match=REFUSAL):
            run()


def test_a_file_from_before_overlaps_were_recorded_is_judged_by_its_confounders(fit, tmp_path):
    path = tmp_path / "response.json"
    fit.response().save(path)
    content = json.loads(path.read_text())
    del content["provenance"]["exposure_overlaps"]
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match=REFUSAL):
        impact.FittedFunction.of(ResponseFunction.load(path))
    for harmless in ("lag(o3, 1):temp", "weather, season (and o3", ["o3"]):
        content["provenance"]["confounders"] = harmless
        path.write_text(json.dumps(content))
        assert impact.FittedFunction.of(ResponseFunction.load(path)).name == "o3"


@pytest.mark.parametrize(
    "hidden", [{"confounders": "tenths:temp"}, {"offset": "0.001 * o3"}], ids=["term", "offset"]
)
@pytest.mark.parametrize("route", ["series", "days", "parquet", "sets", "pooled"])
def test_every_daily_design_warns_once_and_carries_it(days, tmp_path, route, hidden):
    days.to_parquet(tmp_path / "days.parquet")
    arguments, options = {
        "series": ((epifit.time_series, days), {}),
        "days": ((epifit.case_crossover, days), {}),
        "parquet": ((epifit.case_crossover, tmp_path / "days.parquet"), {}),
        "sets": ((epifit.case_crossover, days.assign(set=days.index // 5)), {"sets": "set"}),
        "pooled": ((epifit.fit_pooled, epifit.case_crossover, days), {"series": "half"}),
    }[route]
    fit, said = fitted(*arguments, **options, **hidden)
    (term,) = hidden.values()
    assert len(said) == 1 and term in said[0]
    with pytest.raises(InputError, match=re.escape(term)):
        impact.FittedFunction.of(fit.response())


def test_a_cohort_warns_and_carries_it():
    random = np.random.default_rng(1)
    people = pd.DataFrame(random.uniform(1, 9, (200, 3)), columns=["o3", "age", "years"]).assign(death=1)
    fit, said = fitted(epifit.cohort, people, exit="years", confounders="age + age:o3")
    assert len(said) == 1
    with pytest.raises(InputError, match="age:o3"):
        impact.assess(8, response=fit.response(), baseline=100)


def test_the_right_way_gives_one_impact_in_any_unit_of_temperature(days):
    model = {
        "exposures": {"o3": {}, "temp": {"curve": {"kind": "ns", "df": 3}}},
        "confounders": "ns(time, 14)",
        "interactions": True,
    }
    fits = [
        fitted(epifit.time_series, data, **model) for data in (days, days.assign(temp=days["temp"] + 273.15))
    ]
    first, second = (impact.on_series(fit, SCENARIO, draws=100).total["cases"] for fit, _ in fits)
    assert first == pytest.approx(second) and not any(said for _, said in fits)


def test_a_sensitivity_model_whose_lags_reach_a_control_is_named(days):
    model = {"confounders": "lag(o3, 2)", "lags": [1, (0, 3)]}
    _, said = fitted(epifit.lag_sensitivity, epifit.time_series, days, **model)
    assert len(said) == 1 and said[0].startswith("The model with lags 0 to 3: The exposure 'o3'")


def test_a_study_with_a_lag_curve_is_fitted_but_attributes_no_cases(days, tmp_path):
    days.to_csv(tmp_path / "days.csv", index=False)
    (tmp_path / "study.toml").write_text(
        'data.path = "days.csv"\nexposures.o3 = { lags = [0, 1], lag_curve = "free" }\n'
        f'model = {{ outcome = "death", confounders = "{PRODUCT}" }}\n'
    )
    with pytest.warns(StatisticalWarning, match="o3:temp"):
        results = run_study(tmp_path / "study.toml", out=tmp_path / "out")
    assert "No cases are attributed" in results.report.read_text()
    assert not (results.out / "attributable.csv").exists()
