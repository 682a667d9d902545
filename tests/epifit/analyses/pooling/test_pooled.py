"""Pooling series, by identities with single fits and by algebra. tests/epifit/analyses/meta checks the arithmetic."""

import warnings

import numpy as np
import pandas as pd
import pytest

import epifit
import impact
from epifit import DataWarning, InputError, StatisticalWarning, case_crossover, fit_pooled, time_series

pytestmark = pytest.mark.filterwarnings("error::epifit.DataWarning")

SLOPES = dict(zip("abcdef", [0.002, 0.004, 0.006, 0.008, 0.010, 0.012], strict=True))
FEATURES = pd.DataFrame({"city": list("fedcba"), "north": [5, 4, 3, 2, 1, 0]})
MODEL = {"series": "city", "outcome": "deaths", "exposures": {"pm": {"lags": (0, 1), "increment": 10}}}


@pytest.fixture(scope="module")
def cities():
    """Simulated: the slope rises by 0.002 with each step north, and later cities start later."""
    random, tables = np.random.default_rng(0), []
    for number, (city, slope) in enumerate(SLOPES.items()):
        pm, o3 = random.gamma(4, 5 + number, (2, 500))
        deaths = random.poisson(40 * np.exp(slope * (pm + np.roll(pm, 1)) / 2))
        dates = pd.date_range("2001-01-01", periods=500).shift(20 * number)
        tables.append(pd.DataFrame({"city": city, "date": dates, "pm": pm, "o3": o3, "deaths": deaths}))
    return pd.concat(tables).sample(frac=1, random_state=0).reset_index(drop=True)


@pytest.fixture(scope="module")
def pooled(cities):
    return fit_pooled(time_series, cities, **MODEL)


@pytest.mark.parametrize("design", [time_series, case_crossover])
def test_each_series_is_its_own_fit_with_the_bases_of_all(cities, design):
    curved = {"pm": {"lags": (0, 1), "curve": {"kind": "ns", "df": 2}}}
    options = {"series": "city", "outcome": "deaths", "confounders": "ns(o3, 3)", "family": "quasipoisson"}
    fit = fit_pooled(design, cities, exposures=curved, where="time > 150", **options)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", StatisticalWarning)
        basis = design(cities, exposures=curved, where="time > 150", **options).response().exposures["pm"]
    assert fit.response().exposures["pm"] == basis
    fixed = {"pm": {"lags": (0, 1), "curve": basis.curve, "start": basis.start, "increment": basis.increment}}
    alone = design(cities, exposures=fixed, where="time > 150 and city == 'e'", **options)
    pd.testing.assert_frame_equal(fit.groups["e"].summary, alone.summary)
    assert list(fit.effects()["group"]) == ["all", *SLOPES]
    assert fit.rows + sum(fit.dropped.values()) == len(cities)


def test_fixed_effects_weight_by_the_inverse_covariance(cities):
    fit = fit_pooled(
        time_series, cities, **MODEL | {"exposures": ["pm", "o3"], "interactions": True}, pool="fixed"
    )
    own = [each.response() for each in fit.groups.values()]
    precisions = [np.linalg.inv(each.covariance) for each in own]
    covariance = np.linalg.inv(sum(precisions))
    mean = covariance @ sum(weight @ each.coefficients for weight, each in zip(precisions, own, strict=True))
    np.testing.assert_allclose(fit.response().coefficients, mean, rtol=1e-7)
    np.testing.assert_allclose(fit.response().covariance, covariance, rtol=1e-7)
    assert fit.tests["interactions"].statistic == pytest.approx(mean[2] ** 2 / covariance[2, 2])
    np.testing.assert_allclose(fit.heterogeneity()["log_rr"], fit.response().effects()["log_rr"])


def test_blups_and_predictions_follow_from_tau(pooled):
    overall, table = pooled.heterogeneity().iloc[0], pooled.series_effects()
    trust = overall["tau"] ** 2 / (overall["tau"] ** 2 + table["se"] ** 2)
    expected = trust * table["log_rr"] + (1 - trust) * overall["log_rr"]
    np.testing.assert_allclose(table["blup_log_rr"], expected)
    np.testing.assert_allclose(
        [each.effects()["rr"][0] for each in pooled.series_responses().values()], table["blup_rr"]
    )
    city = pooled.series_fits()["a"]
    assert city.effects()["rr"][0] == pytest.approx(table["blup_rr"][0])
    assert city.attributable(draws=2)["baseline"][0] == pooled.groups["a"].events
    new = pooled.predict().effects().iloc[0]
    assert new["se"] == pytest.approx(np.hypot(overall["se"], overall["tau"]))
    assert new["upper"] == pytest.approx(overall["prediction_upper"])
    assert overall["i2"] > 0.8


def test_a_meta_regression_recovers_the_simulated_gradient(cities):
    fit = fit_pooled(time_series, cities, **MODEL, features=FEATURES)
    slope = fit.feature_effects().iloc[0]
    assert slope["feature"] == "north" and abs(slope["log_rr"] - 0.02) < 3 * slope["se"] < 0.01
    far, near = (fit.predict({"north": north}).effects()["log_rr"][0] for north in (7, 6))
    assert far - near == pytest.approx(slope["log_rr"])
    with pytest.raises(InputError, match="'south' is not a feature"):
        fit.predict({"south": 1})


def test_cases_pool_as_their_daily_counts_do(cities):
    few = cities.assign(deaths=cities["deaths"] // 25)
    cases = few.loc[few.index.repeat(few["deaths"]), ["city", "date"]].assign(age=70)
    options = MODEL | {"outcome": None, "cases": pd.concat([cases, cases.head(50).assign(age=30)])}
    from_cases = fit_pooled(case_crossover, few.drop(columns="deaths"), where="age > 65", **options)
    pd.testing.assert_frame_equal(from_cases.effects(), fit_pooled(case_crossover, few, **MODEL).effects())


def test_a_series_that_cannot_be_fitted_is_reported_and_left_out(cities):
    broken = cities.assign(pm=cities["pm"].mask(cities["city"] == "b"))
    with pytest.warns(DataWarning, match="Series b is left out.*missing pm"):
        fit = fit_pooled(time_series, broken, **MODEL, features=FEATURES)
    assert list(fit.left_out) == list(fit.to_dict()["left_out"]) == ["b"]
    assert fit.dropped["in a series that could not be fitted"] == 500
    assert fit.finding().startswith("Pooled over 5 of 6 series")
    without = fit_pooled(time_series, cities, **MODEL, where="city != 'b'", features=FEATURES)
    pd.testing.assert_frame_equal(fit.effects(), without.effects())


def test_a_series_that_is_left_out_moves_no_knot_or_contrast(cities):
    stray = cities[cities["city"] == "a"].sort_values("date").head(4).assign(city="z", pm=900.0)
    model = MODEL | {"exposures": {"pm": {"curve": {"kind": "ns", "df": 2}}}}
    with pytest.warns(DataWarning, match="Series z is left out"):
        fit = fit_pooled(time_series, pd.concat([cities, stray]), **model)
    pd.testing.assert_frame_equal(fit.effects(), fit_pooled(time_series, cities, **model).effects())


def test_percentiles_give_every_series_the_same_contrast(pooled):
    effects = pooled.effects(start="p50", increment="iqr")
    np.testing.assert_allclose(effects[["start", "end"]], effects.loc[[0] * 7, ["start", "end"]])


@pytest.fixture(params=["threads", "scheduler"])
def scheduler(request):
    """None, or the address of a cluster on this machine whose worker runs several series at once."""
    if request.param == "threads":
        yield None
        return
    with pytest.importorskip("distributed").LocalCluster(
        n_workers=1,
        threads_per_worker=3,
        host="127.0.0.1",
        scheduler_port=0,
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as cluster:
        yield cluster.scheduler_address


def test_warnings_name_their_series_and_results_do_not_depend_on_where_they_ran(cities, pooled, scheduler):
    noisy = cities.assign(deaths=cities["deaths"] * np.where(cities["city"] == "c", 3, 1))
    with pytest.warns(StatisticalWarning, match="^Series c: The dispersion is"):
        fit = fit_pooled(time_series, noisy, **MODEL, family="poisson", scheduler=scheduler)
    np.testing.assert_allclose(fit.meta.estimates, pooled.meta.estimates, rtol=1e-7)


def test_an_impact_applies_the_pooled_function_to_each_series_days(cities, pooled):
    table = impact.on_series(pooled, {"pm": {"increment": 1, "background": -10}}, draws=2).summary
    assert list(table["region"]) == ["total", *SLOPES]
    assert table["baseline"][0] == pooled.events
    np.testing.assert_allclose(
        table["cases"], -table["baseline"] * np.expm1(-pooled.response().coefficients[0])
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"pool": "random"}, "pool cannot be"),
        ({"series": None}, "pool needs series"),
        ({"where": "city == 'a'"}, "two or more series"),
        ({"by": "city"}, "pool and by"),
        ({"exposures": {"pm": {"curve": "pspline"}}}, "penalised curves cannot be pooled"),
        ({"confounders": "I(2 * lag(pm, 0, 1))"}, "No series could be fitted. In series a: .*collinear"),
        ({"features": FEATURES.head(5)}, "no row for series a"),
        ({"features": pd.concat([FEATURES, FEATURES])}, "repeats a series"),
        ({"features": FEATURES.assign(name=list("uvwxyz"))}, "'name' is different text"),
        ({"features": FEATURES.assign(north=["5", "4", "3", "2", "1", "O"])}, "north"),
    ],
)
def test_bad_input_names_its_cause(cities, options, message):
    with pytest.raises(InputError, match=message):
        fit_pooled(time_series, cities, **MODEL | options)


def test_a_cohort_is_not_a_series(cities):
    with pytest.raises(InputError, match="time_series or case_crossover"):
        fit_pooled(epifit.cohort, cities, **MODEL)
