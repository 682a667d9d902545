"""A toy design needs only its own code, its schema section and its registration.

It is a Poisson regression of rates, so each expected value is that of `time_series` with an offset, or algebra.
Its options have names that no real design uses, so only its record can say what they mean.
"""

import json
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Literal

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from pydantic import Field

import epifit
import studies
from epifit import InputError
from epifit.designs.registry import DESIGNS
from epifit.designs.shared.finish import finish
from epifit.designs.shared.groups import fit_whole_and_groups
from epifit.designs.shared.record import Design
from epifit.designs.shared.result import RegressionFit
from epifit.designs.shared.rows import Predictors, Selection
from epifit.designs.shared.solution import Solution, estimate_on
from epifit.solvers.counts import CountLikelihood
from epifit.solvers.matrix import ModelMatrix
from epifit.terms.exposure import as_exposures
from epifit.terms.variables import Variables
from studies.schema.model import TimeSeriesSection
from studies.schema.pooling import PoolingKeys
from studies.schema.study import Study

pytestmark = pytest.mark.filterwarnings("ignore:Model check")

# Its own code.


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ToyFit(RegressionFit):
    df_model: float


def toy_rates(
    data,
    *,
    outcome,
    people,
    exposures,
    confounders=None,
    date="date",
    series=None,
    where=None,
    interactions=False,
    under=None,
    for_each=None,
):
    variables = Variables(data, date=date, series=series)
    selection = Selection(variables, where=where)
    counts, offset = selection.counts(outcome), np.log(variables.numbers(people))
    predictors = Predictors(selection, as_exposures(exposures), confounders)
    for name, limit in (under or {}).items():
        selection.drop(predictors.windows[name].mean(axis=1) >= limit, "over the limit")

    def fit(rows, terms, *, dropped):
        matrix = ModelMatrix.build(
            predictors.confounder_columns(predictors.learn_confounders(rows), rows),
            predictors.exposure_columns(terms, rows),
        )
        likelihood = CountLikelihood(matrix, counts[rows], offset[rows])
        estimate = estimate_on(matrix, terms, likelihood, start=likelihood.start())
        return finish(
            ToyFit,
            Solution(columns=matrix, terms=terms, likelihood=likelihood, estimate=estimate),
            design="toy-rates",
            outcome=outcome,
            confounders=predictors.formula.text,
            overlaps=predictors.overlaps,
            rows=len(rows),
            events=counts[rows].sum(),
            dropped=dropped,
            log_likelihood=likelihood.log_likelihood(likelihood.means(estimate.optimum.coefficients)),
            df_model=float(matrix.width),
            _observed=predictors.observed(rows, counts[rows]),
        )

    return fit_whole_and_groups(fit, selection, predictors, interactions=interactions, by=for_each)


TOY = Design(
    name="toy-rates", load=lambda: toy_rates, daily=True, whole_fit_only=("for_each",), ceilings=("under",)
)

# Its schema section.


class ToySection(PoolingKeys):
    design: Literal["toy-rates"]
    outcome: str | None = None
    people: str
    confounders: str | None = None
    for_each: str | None = None


class StudyWithToy(Study):
    model: Annotated[TimeSeriesSection | ToySection, Field(discriminator="design")] | None = None


# Its registration.


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(DESIGNS, TOY.name, TOY)
    monkeypatch.setattr("studies.running.loading.Study", StudyWithToy)


MODEL = {
    "outcome": "deaths",
    "exposures": {"pm": {"lags": (0, 1), "increment": 10}, "o3": {"increment": 10}},
    "confounders": "ns(trend, 4) + ns(temp, 3)",
    "series": "city",
}
AS_TOY = MODEL | {"people": "people"}
AS_SERIES = MODEL | {"family": "poisson", "offset": "log(people)"}
STUDY = """
data = { path = "days.csv", series = "city" }
exposures.pm = { lags = [0, 1], increment = 10 }
exposures.o3.increment = 10
mixtures.both = ["pm", "o3"]
impact.scenario.o3.increment = 5
[model]
design = "toy-rates"
outcome = "deaths"
people = "people"
confounders = "ns(trend, 4) + ns(temp, 3)"
"""


@pytest.fixture(scope="module")
def days():
    """Simulated deaths in three cities."""
    random, length = np.random.default_rng(13), 200
    days = pd.DataFrame(
        {
            "city": np.repeat(["a", "b", "c"], length),
            "date": np.tile(pd.date_range("2020-01-01", periods=length), 3),
            "trend": np.tile(np.arange(length), 3),
            "people": np.repeat([1e6, 2e6, 3e6], length),
            "pm": random.gamma(6, 3, 3 * length),
            "o3": 10 + random.gamma(8, 3, 3 * length),
            "temp": random.normal(15, 5, 3 * length),
        }
    )
    return days.assign(
        deaths=random.poisson(2e-5 * days["people"] * np.exp(0.003 * (days["pm"] + days["o3"])))
    )


@pytest.fixture
def run(days, tmp_path):
    """Runs the toy's study with some changes, and gives its folder of results."""
    days.to_csv(tmp_path / "days.csv", index=False)
    (tmp_path / "study.toml").write_text(STUDY)
    return lambda changes: (
        studies.run_study(tmp_path / "study.toml", out=tmp_path / "out", overrides=changes).out
    )


def assert_same_effects(ours, expected):
    assert list(ours["effect"]) == list(expected["effect"])
    assert_allclose(ours[["log_rr", "se"]], expected[["log_rr", "se"]], rtol=1e-6)


@pytest.mark.parametrize("design", [toy_rates, "toy-rates"])
def test_its_mixtures_keep_its_ceiling_in_models_without_that_exposure(days, design):
    mixtures = {"both": ["pm", "o3"], "ozone": ["o3"]}
    ours = epifit.fit_mixtures(design, days, mixtures=mixtures, under={"pm": 20}, **AS_TOY)
    expected = epifit.fit_mixtures(
        epifit.time_series, days, mixtures=mixtures, where="lag(pm, 0, 1) < 20", **AS_SERIES
    )
    assert ours.fits["ozone"].rows == ours.fits["both"].rows < 450
    assert_same_effects(ours.effects(), expected.effects())


def test_its_series_are_pooled(days):
    ours = epifit.fit_pooled(toy_rates, days, knapp_hartung=True, **AS_TOY)
    expected = epifit.fit_pooled(epifit.time_series, days, knapp_hartung=True, **AS_SERIES)
    assert_same_effects(ours.effects(), expected.effects())


@pytest.mark.parametrize(
    "table", [partial(epifit.lag_sensitivity, lags=[0, 2]), partial(epifit.spline_sensitivity, df=[5])]
)
def test_its_sensitivity_tables_are_those_of_the_time_series(days, table):
    assert_frame_equal(
        table(toy_rates, days, **AS_TOY), table(epifit.time_series, days, **AS_SERIES), atol=1e-6
    )


@pytest.mark.parametrize("analysis", [epifit.fit_pooled, epifit.lag_sensitivity, epifit.spline_sensitivity])
def test_its_option_for_a_whole_fit_is_refused_where_it_cannot_apply(days, analysis):
    with pytest.raises(InputError, match=r"pool and for_each cannot be combined|Drop for_each"):
        analysis(toy_rates, days, for_each="weekday", **AS_TOY)


def test_its_study_runs_through_to_an_impact(days, run):
    out = run({"sensitivity": {"lags": [0, 2], "df": [5]}, "model.for_each": "city"})
    series = partial(epifit.time_series, **AS_SERIES)
    fit = series(days, by="city")
    assert json.loads((out / "fit.json").read_text(encoding="utf-8"))["design"] == "toy-rates"
    for file, expected in {
        "effects.csv": fit.effects(),
        "mixtures.csv": epifit.fit_mixtures(
            "time-series", days, mixtures={"m": ["pm", "o3"]}, **AS_SERIES
        ).effects(),
        "lag_sensitivity.csv": epifit.lag_sensitivity("time-series", days, lags=[0, 2], **AS_SERIES),
        "spline_sensitivity.csv": epifit.spline_sensitivity("time-series", days, df=[5], **AS_SERIES),
    }.items():
        assert_same_effects(pd.read_csv(out / file), expected)
    assert len(pd.read_csv(out / "subgroup_tests.csv")) == 3 * 3  # pairs of cities, for each effect
    avoided = fit.events * -np.expm1(-5 * fit.summary.loc["o3", "coefficient"])
    assert pd.read_csv(out / "impacts.csv")["cases"][0] == pytest.approx(avoided, rel=1e-6)
    assert "Left out: missing pm on a day of its lags" in (out / "report.html").read_text(encoding="utf-8")
    audited = json.loads((out / "audit.json").read_text(encoding="utf-8"))["study"]
    assert StudyWithToy.model_validate(audited).model.for_each == "city"  # so that it can be run again


def test_its_study_can_pool(days, run):
    out = run({"model.pool": "fixed", "mixtures": None})
    expected = epifit.fit_pooled(epifit.time_series, days, pool="fixed", **AS_SERIES)
    assert_same_effects(pd.read_csv(out / "effects.csv"), expected.effects())


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"power.events": 1000}, "Power is for a time-series or case-crossover study, not for toy-rates."),
        ({"data.cases": "days.csv"}, 'data.cases is for design = "case-crossover". Change the design'),
        ({"data.months": [6]}, 'data.months is for design = "time-series" or'),
        ({"model.outcome": None}, "model.outcome is missing."),
    ],
)
def test_what_it_does_not_take_is_refused_in_a_sentence(run, changes, message):
    with pytest.raises(InputError, match=message):
        run(changes)


def test_power_refuses_it(days):
    with pytest.raises(InputError, match="not for toy-rates. Plan with one of those designs."):
        epifit.power(days, exposures=["pm"], design="toy-rates", events=1000)
