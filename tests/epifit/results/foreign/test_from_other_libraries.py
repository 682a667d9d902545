"""Models of simulated data that were fitted elsewhere. The expected numbers are those models' own."""

import lifelines
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
import xarray as xr
from numpy.testing import assert_allclose
from statsmodels.discrete.conditional_models import ConditionalLogit
from statsmodels.gam.api import BSplines, GLMGam

import epifit
import impact
from epifit import InputError, ResponseFunction, StatisticalWarning

pytestmark = pytest.mark.filterwarnings("error::epifit.EpifitWarning")
POISSON, BOTH = sm.families.Poisson(), ["o3", "no2"]
links = sm.families.links


def glm(terms, days, **options):
    return smf.glm(f"deaths ~ {terms}", days, family=POISSON).fit(**options)


def gam(terms, smoothed, days):
    smoother = BSplines(days[[smoothed]], df=[5], degree=[3])
    return GLMGam.from_formula(
        f"deaths ~ {terms}", days, smoother=smoother, alpha=[1.0], family=POISSON
    ).fit()


def mixed(days, random="0 + C(city)"):
    return sm.PoissonBayesMixedGLM.from_formula("deaths ~ o3 + no2", {"city": random}, days)


def at_mode(model, **options):
    """From a fixed start, in place of statsmodels' random one."""
    model._get_start = lambda *_: np.zeros(model.k_fep + model.k_vcp + model.k_vc)
    return model.fit_map(**options)


def variational(model, **options):
    size = model.k_fep + model.k_vcp + model.k_vc
    return model.fit_vb(mean=np.zeros(size), sd=np.full(size, 0.02), **options)


MODELS = {
    "clustered": lambda d: glm(
        "temp + no2 + o3", d, cov_type="cluster", cov_kwds={"groups": pd.factorize(d["week"])[0]}
    ),
    "gee": lambda d: smf.gee(
        "deaths ~ o3 + no2", "week", d, family=POISSON, cov_struct=sm.cov_struct.Exchangeable()
    ).fit(),
    "negative binomial": lambda d: smf.negativebinomial("deaths ~ o3 + no2", d).fit(maxiter=200, disp=0),
    "logit": lambda d: smf.logit("many ~ o3 + no2", d).fit(disp=0),
    "conditional": lambda d: ConditionalLogit.from_formula(
        "many ~ 0 + o3 + no2", d[:150], groups="week"
    ).fit(),
    "cox": lambda d: smf.phreg("people ~ o3 + no2", d[:150], status="many").fit(),
    "gam": lambda d: gam("o3 + no2", "temp", d),
    "mixed": lambda d: at_mode(mixed(d)),
}


@pytest.mark.filterwarnings("ignore::statsmodels.tools.sm_exceptions.ModelWarning")
@pytest.mark.parametrize("kind", MODELS)
def test_the_joint_effect_is_the_models_own(days, kind):
    result = MODELS[kind](days.assign(many=(days["deaths"] > 7).astype(int)))
    response = ResponseFunction.from_statsmodels(result, exposures=BOTH)
    contrast = np.zeros(len(result.params))
    contrast[[result.model.exog_names.index(name) for name in BOTH]] = 10, 5
    joint = response.joint_effect(increment={"o3": 10, "no2": 5})
    assert joint["log_rr"] == pytest.approx(contrast @ result.params)
    assert joint["se"] ** 2 == pytest.approx(contrast @ np.asarray(result.cov_params()) @ contrast)
    assert response.link == ("logit" if kind == "logit" else "log")
    assert response.time_basis == ("annual" if kind == "cox" else "daily")


@pytest.mark.parametrize(
    "terms", ["no2 * o3 + I(o3**2)", "o3 + square + no2 + product", "o3 + no2 + I(o3*o3) + I(no2*o3)"]
)
def test_powers_and_products_give_the_models_own_predictions(days, terms):
    def completed(table):
        return table.assign(square=table["o3"] ** 2, product=table["o3"] * table["no2"])

    result = glm(f"{terms} + temp", completed(days))
    exposures = {"o3": {"start": "p50", "increment": "iqr"}, "no2": {"start": 20, "increment": 5}}
    response = ResponseFunction.from_statsmodels(result, exposures=exposures)
    low, middle, high = days["o3"].quantile([0.25, 0.5, 0.75])
    before, after = result.predict(
        completed(pd.DataFrame({"o3": [middle, middle + high - low], "no2": [20, 25], "temp": 0}))
    )
    assert response.joint_effect()["rr"] == pytest.approx(after / before)


def test_a_gee_reaches_a_file_and_an_impact_run(days, tmp_path):
    days = days.rename(columns={"no2": "NO2.mean"})
    result = smf.gee("deaths ~ o3 + Q('NO2.mean')", "week", days, family=POISSON).fit()
    ResponseFunction.from_statsmodels(
        result,
        exposures=BOTH,
        columns={"no2": "NO2.mean"},
        time_basis="annual",
        endpoint="Deaths",
        ages=(30, 99),
    ).save(tmp_path / "response.json")
    run = run_on_one_cell(ResponseFunction.load(tmp_path / "response.json"), {"o3": 40, "no2": 20})
    assert run["cases"] == pytest.approx(100 * (1 - np.exp(-result.params.iloc[1:] @ [4, 2])))


def run_on_one_cell(response, concentrations, draws=100):
    """A cut of a tenth, where there are 100 deaths a year."""
    cell, ages = pd.DataFrame({"cell": ["a"]}), {"start_age": 30, "end_age": 99}
    return impact.on_grid(
        response,
        baseline={
            name: impact.Surface.read(cell.assign(value=value), key="cell")
            for name, value in concentrations.items()
        },
        scenario={name: {"percent": 10} for name in concentrations},
        population=impact.Population.read(cell.assign(population=10_000, **ages), key="cell"),
        incidence=impact.Rates.read(pd.DataFrame({"value": [0.01], "endpoint": "Deaths", **ages})),
        draws=draws,
    ).summary.iloc[0]


@pytest.mark.parametrize(
    ("terms", "named"),
    [
        ("o3 * temp", "o3:temp"),
        ("o3 * no2", "o3:no2"),
        ("bs(o3, df=4)", r"bs\(o3, df=4\)\[0\]"),
        ("np.log(o3)", r"np.log\(o3\)"),
        ("o3 + C(o3 > 40)", r"C\(o3 > 40\)"),
        ("scale(o3)", r"scale\(o3\)"),
        ("o3 + I((o3 - 30)**2)", r"I\(\(o3 - 30\) \*\* 2\)"),
        ("o3 + temp + hot_air", "hot_air"),
        ("o3 + temp + centred", "centred"),
        ("o3 + in_a", "in_a"),
        ("o3 + alert", "alert"),
        ("o3 + excess", "excess"),
    ],
)
def test_a_term_that_cannot_be_carried_is_named(days, terms, named):
    days = days.assign(
        centred=(days["o3"] - 30) * (days["temp"] - 15), in_a=days["o3"] * (days["city"] == "a")
    )
    days = days.assign(
        hot_air=days["o3"] * days["temp"], alert=1 * (days["o3"] > 50), excess=(days["o3"] - 40).clip(0)
    )
    with pytest.raises(InputError, match=f"The exposure 'o3' is inside {named}"):
        ResponseFunction.from_statsmodels(glm(terms, days), exposures="o3")


REFUSED = {
    "a probit link": lambda d: smf.probit("many ~ o3", d).fit(disp=0),
    "a cloglog link": lambda d: smf.glm("many ~ o3", d, family=sm.families.Binomial(links.CLogLog())).fit(),
    "of MNLogit are not log ratios": lambda d: smf.mnlogit("many ~ o3", d).fit(disp=0),
    "say what its outcome is": lambda d: smf.ols("deaths ~ o3", d).fit(),
    "inside the smooth of o3": lambda d: gam("temp", "o3", d),
    r"inside the random effect C\(city\)\[a\]:o3": lambda d: at_mode(
        mixed(d, "0 + C(city):o3"), method="Newton-CG"
    ),
    "Fit it again with scale_fe": lambda d: variational(mixed(d), minim_opts={"maxiter": 1}),
    "has run to zero": lambda d: at_mode(mixed(d, "0 + C(week)")),
    "spoils its errors": lambda d: at_mode(mixed(d), scale_fe=True),
    "is penalised": lambda d: smf.glm("deaths ~ o3", d, family=POISSON).fit_regularized(alpha=0.1),
    "GLM fit has not converged": lambda d: glm("o3", d, maxiter=1),
    "PHReg fit has not converged": lambda d: smf.phreg("people ~ o3", d[:99]).fit(
        start_params=[0.2], maxiter=1
    ),
    "is standardised": lambda d: glm("o3", d.assign(o3=(d["o3"] - d["o3"].mean()) / d["o3"].std())),
    "other terms determine o3": lambda d: glm(
        "o3 + city", d.assign(o3=np.where(d["city"] == "a", 30.0, 40.0))
    ),
    "inside the offset": lambda d: smf.glm("deaths ~ o3", d, family=POISSON, offset=np.log(d["o3"])).fit(),
    r"no term 'o3'\. Choose from: const, x1\.": lambda d: sm.GLM(
        d["deaths"].values, sm.add_constant(d["o3"].values)
    ).fit(),
    "must be what a statsmodels model's fit": lambda d: smf.poisson("deaths ~ o3", d),
}


@pytest.mark.filterwarnings("ignore:.*converge", "ignore::RuntimeWarning")
@pytest.mark.parametrize("message", REFUSED)
def test_a_model_that_would_give_a_wrong_number_is_refused(days, message):
    result = REFUSED[message](days.assign(many=(days["deaths"] > 7).astype(int)))
    link = "log" if message.startswith("no term") else None
    with pytest.raises(epifit.EpifitError, match=message):
        ResponseFunction.from_statsmodels(result, exposures="o3", link=link)


@pytest.mark.filterwarnings("ignore:.*converge")
def test_a_variational_fit_gets_the_errors_that_it_lacks(days):
    """Two cities' random intercepts are all but fixed ones, so the errors are those of a GLM."""
    result = variational(mixed(days), scale_fe=True)
    response = ResponseFunction.from_statsmodels(result, exposures=BOTH)
    assert_allclose(response.coefficients, result.fe_mean[1:])
    assert_allclose(response.covariance, glm("o3 + no2 + city", days).cov_params().loc[BOTH, BOTH], rtol=0.01)


def test_a_linear_model_is_carried_once_its_meaning_is_stated(days):
    result = smf.ols("I(deaths / 1e6) ~ o3", days[:20]).fit()
    effect = ResponseFunction.from_statsmodels(result, exposures="o3", link="identity").joint_effect()
    assert_allclose([effect["lower"], effect["upper"]], result.conf_int().loc["o3"])
    with pytest.raises(InputError, match="not events per person per day"):
        ResponseFunction.from_statsmodels(smf.ols("deaths ~ o3", days).fit(), exposures="o3", link="identity")
    with pytest.raises(InputError, match="link is log, not 'identity'"):
        ResponseFunction.from_statsmodels(glm("o3", days), exposures="o3", link="identity")


def test_columns_that_look_lagged_centred_or_partial_are_warned_of(days):
    days = days.assign(o3_lag1=days["o3"].shift(), centred=days["o3"] - 35).dropna()
    lagged = glm("o3_lag1", days)
    assert ResponseFunction.from_statsmodels(
        lagged, exposures={"o3": {"lags": 1}}, columns={"o3": "o3_lag1"}
    ).exposures["o3"].lags == (1, 1)
    for result, column, message in [
        (lagged, "o3_lag1", "named as if lagged"),
        (glm("o3 + o3_lag1", days), "o3", "leaves out o3_lag1"),
        (glm("centred + I(centred**2)", days), "centred", "looks centred"),
    ]:
        with pytest.warns(StatisticalWarning, match=message):
            ResponseFunction.from_statsmodels(result, exposures="o3", columns={"o3": column})
    with pytest.raises(InputError, match="is an expression, not a concentration"):
        ResponseFunction.from_statsmodels(
            glm("np.log(o3)", days), exposures="o3", columns={"o3": "np.log(o3)"}
        )


def test_our_own_fit_comes_back_from_statsmodels(chicago):
    """With the splines and indicators of a real model, none of which is mistaken for a term of an exposure."""
    confounders = "ns(time, 28) + ns(temp, 4) + ns(dptp, 3) + C(weekday)"
    days = chicago.head(1461)
    fit = epifit.time_series(
        days, outcome="death", exposures=["o3", "pm10"], confounders=confounders, interactions=True
    )
    back = ResponseFunction.from_statsmodels(fit.to_statsmodels(), exposures=["o3", "pm10"])
    pd.testing.assert_frame_equal(back.effects(start=20, increment=10), fit.effects(start=20, increment=10))


def cox(people, formula="pm25 + no2 + bmi", **options):
    return lifelines.CoxPHFitter().fit(people, "exit", "died", formula=formula, **options)


def test_a_cox_model_reaches_an_impact_run(people):
    fitter = cox(people, "pm25 * no2 + I(pm25**2) + sex", entry_col="entry")
    response = ResponseFunction.from_lifelines(
        fitter, exposures=["pm25", "no2"], endpoint="Deaths", ages=(30, 99)
    )
    before, after = fitter.predict_partial_hazard(
        pd.DataFrame({"pm25": [10, 9], "no2": [20, 18], "sex": "F"})
    )
    assert run_on_one_cell(response, {"pm25": 10, "no2": 20})["cases"] == pytest.approx(
        100 * (1 - after / before)
    )
    varying = lifelines.CoxTimeVaryingFitter().fit(
        people[["pm25", "bmi", "entry", "exit", "died"]], "died", "entry", "exit"
    )
    effect = ResponseFunction.from_lifelines(varying, exposures="pm25").joint_effect()
    assert_allclose([effect["log_rr"], effect["se"]], varying.summary.loc["pm25", ["coef", "se(coef)"]])


@pytest.mark.parametrize(
    "options", [{"robust": True, "weights_col": "weight"}, {"cluster_col": "town", "strata": "sex"}]
)
def test_lifelines_robust_covariance_is_recovered(make_people, options):
    people = make_people(whole_years=True).assign(weight=lambda table: 1 + table["town"] % 2)
    fitter = cox(people, **options)
    single = ResponseFunction.from_lifelines(fitter, exposures="pm25").joint_effect()
    assert single["se"] == pytest.approx(fitter.standard_errors_["pm25"])
    # With no2 - pm25 in place of no2, the coefficient of pm25 is the sum of the two, and lifelines gives its error.
    summed = cox(people.assign(no2=people["no2"] - people["pm25"]), **options)
    joint = ResponseFunction.from_lifelines(fitter, exposures=["pm25", "no2"], data=people).joint_effect()
    assert joint["se"] == pytest.approx(summed.standard_errors_["pm25"], rel=1e-4)
    for data, message in [
        (None, "Give data"),
        (people.assign(bmi=people["bmi"].values[::-1]), "own robust errors"),
        (people[:9], "lacks"),
    ]:
        with pytest.raises(InputError, match=message):
            ResponseFunction.from_lifelines(fitter, exposures=["pm25", "no2"], data=data)


def test_other_models_of_lifelines_are_refused(people):
    small = people[["pm25", "exit", "died"]]
    for fitter, message in [
        (lifelines.WeibullAFTFitter(), "not a WeibullAFTFitter"),
        (lifelines.CoxPHFitter(), "that has been fitted"),
        (lifelines.CoxPHFitter(penalizer=0.1).fit(small, "exit", "died"), "without penalizer"),
        (cox(people, "pm25 * sex"), r"inside pm25:sex\[T.M\]"),
        (cox(people, entry_col="entry", robust=True), "ignore entry_col"),
    ]:
        with pytest.raises(InputError, match=message):
            ResponseFunction.from_lifelines(fitter, exposures="pm25")


def trace_of(diverged=0, **variables):
    """As this version of ArviZ holds a posterior, with 2 chains of 500 draws."""
    import arviz

    dimensions = ["chain", "draw", "term", "city"]
    posterior = xr.Dataset({name: (dimensions[: each.ndim], each) for name, each in variables.items()})
    groups = {
        "posterior": posterior.assign_coords(term=["no2", "o3"]),
        "sample_stats": xr.Dataset(
            {"diverging": (dimensions[:2], np.arange(1000).reshape(2, 500) < diverged)}
        ),
    }
    return (
        arviz.InferenceData(**groups) if arviz.__version__.startswith("0.") else xr.DataTree.from_dict(groups)
    )


@pytest.fixture
def skewed():
    return np.random.default_rng(0).gamma(2, 0.003, (2, 500, 2))


def test_a_posterior_keeps_its_draws_to_an_impact_run(skewed, tmp_path):
    no2, o3 = skewed[..., 0], skewed[..., 1]
    about = {"exposures": BOTH, "link": "log", "time_basis": "annual", "endpoint": "Deaths", "ages": (30, 99)}
    for trace, columns in [
        (trace_of(beta=skewed), None),
        (trace_of(o3=o3, b=no2).posterior, {"no2": "b"}),
        (trace_of(beta=skewed, raw=-skewed), {"o3": "beta[o3]", "no2": "beta[no2]"}),
        (
            xr.Dataset({"beta": (["chain", "draw", "beta_dim_0"], skewed)}),
            {"o3": "beta[1]", "no2": "beta[0]"},
        ),
    ]:
        response = ResponseFunction.from_arviz(trace, columns=columns, **about)
        np.testing.assert_array_equal(response.draws, np.c_[o3.ravel(), no2.ravel()])
    response.save(tmp_path / "response.json")
    run = run_on_one_cell(
        ResponseFunction.load(tmp_path / "response.json"), {"o3": 40, "no2": 20}, draws=1000
    )
    expected = np.quantile(100 * (1 - np.exp(-4 * o3 - 2 * no2)), [0.025, 0.975], method="hazen")
    assert_allclose([run["lower"], run["upper"]], expected)


def test_a_doubtful_posterior_is_refused_or_warned_of(skewed):
    one = skewed[..., 0]
    for trace, message in [
        (trace_of(beta=skewed, raw=skewed), r"'o3' could be beta\[o3\], raw\[o3\]"),
        (trace_of(o3=one, **{"o3:temp": one}), "inside o3:temp"),
        (trace_of(o3=one, **{"o3|city": one}), r"inside o3\|city"),
        (trace_of(slopes=skewed[..., None]), r"inside slopes\[o3\]"),
        (trace_of(b=one), "no term 'o3'"),
        (skewed, "must hold a posterior"),
    ]:
        with pytest.raises(InputError, match=message):
            ResponseFunction.from_arviz(trace, exposures="o3", link="log")
    for trace, message in [
        (trace_of(o3=one + np.array([[0], [0.01]])), r"R-hat is 1\.\d+ for o3"),
        (trace_of(3, o3=one), "3 transitions diverged"),
        (trace_of(o3=one, o3_winter=one), "leaves out o3_winter"),
    ]:
        with pytest.warns(epifit.EpifitWarning, match=message):
            ResponseFunction.from_arviz(trace, exposures="o3", link="log")
