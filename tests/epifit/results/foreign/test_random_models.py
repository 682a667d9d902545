"""Random models of simulated data, against statsmodels and lifelines fitted to columns that pandas makes."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose

import epifit

pytestmark = pytest.mark.filterwarnings("ignore::epifit.EpifitWarning")
# Our term, and patsy's and formulaic's for the same space of columns.
WEATHER = {
    "temp": "temp",
    "poly(temp, 2)": "temp + I(temp**2)",
    "C(temp > 18) + C(city):temp": "C(temp > 18) + city:temp",
}
PERSONAL = {"bmi": "bmi", "poly(bmi, 2)": "bmi + I(bmi**2)", "bmi + C(town > 20)": "bmi + C(town > 20)"}


def pick(rng, choices):
    return list(choices)[rng.integers(len(choices))]


def random_exposures(rng, names):
    """Some pollutants, whether they interact, and their terms."""
    names = names[: rng.integers(1, 3)]
    interactions = len(names) == 2 and bool(rng.integers(2))
    return names, interactions, [*names, ":".join(names)] if interactions else names


def with_random_lags(rng, days, names):
    lags = {name: tuple(sorted(rng.integers(0, 4, 2).tolist())) for name in names}
    by_city = days.sort_values("date").groupby("city")
    means = {
        name: sum(by_city[name].shift(lag) for lag in range(a, b + 1)) / (b - a + 1)
        for name, (a, b) in lags.items()
    }
    return {name: {"lags": each} for name, each in lags.items()}, days.assign(**means).dropna()


def assert_same(fit, terms, coefficients, covariance, tolerance=1e-6):
    ours = fit.response()
    scale = np.sqrt(np.diag(ours.covariance))
    assert_allclose(coefficients[terms] / scale, ours.coefficients / scale, atol=tolerance)
    assert_allclose(
        covariance.loc[terms, terms] / np.outer(scale, scale),
        ours.covariance / np.outer(scale, scale),
        atol=tolerance,
    )


@pytest.mark.parametrize("seed", range(20))
def test_a_time_series_agrees_with_statsmodels(make_days, seed):
    rng = np.random.default_rng(seed)
    days = make_days(seed, cities=3, days=int(rng.integers(80, 200)), mean=rng.uniform(3, 40))
    days.loc[rng.random(len(days)) < 0.02, "o3"] = np.nan
    names, interactions, terms = random_exposures(rng, ["o3", "no2"])
    exposures, lagged = with_random_lags(rng, days[[*days.columns.drop(["o3", "no2"]), *names]], names)
    family, weather = pick(rng, ["poisson", "quasipoisson", "negative-binomial"]), pick(rng, WEATHER)
    cluster = None if family == "negative-binomial" else pick(rng, [None, "week"])
    offset = pick(rng, [None, "log(people)"])
    fit = epifit.time_series(
        days,
        outcome="deaths",
        series="city",
        exposures=exposures,
        interactions=interactions,
        confounders=f"C(city) + {weather}",
        family=family,
        cluster=cluster,
        offset=offset,
    )
    model = {"formula": f"deaths ~ {' + '.join(terms)} + city + {WEATHER[weather]}", "data": lagged}
    model["exposure"] = lagged["people"] if offset else None
    counts = sm.families.Poisson()
    if family == "negative-binomial":
        start = np.r_[sm.GLM.from_formula(**model, family=counts).fit().params, 0.1]
        alpha = sm.NegativeBinomial.from_formula(**model).fit(start, method="newton", disp=0).params["alpha"]
        counts = sm.families.NegativeBinomial(alpha=alpha)
    glm = sm.GLM.from_formula(**model, family=counts)
    result = glm.fit(tol=1e-11)
    covariance = result.cov_params() * (
        result.pearson_chi2 / result.df_resid if family == "quasipoisson" else 1
    )
    if cluster:
        weeks, labels = pd.factorize(lagged["week"])
        robust = glm.fit(tol=1e-11, cov_type="cluster", cov_kwds={"groups": weeks, "use_correction": False})
        covariance = robust.cov_params() * len(labels) / (len(labels) - 1)
    assert fit.rows == len(lagged)
    assert_same(fit, terms, result.params, covariance, 1e-5)


@pytest.mark.parametrize("seed", range(10))
def test_a_case_crossover_agrees_with_a_glm_of_strata(make_days, seed):
    rng = np.random.default_rng(100 + seed)
    days = make_days(seed, days=int(rng.integers(90, 150)), mean=rng.uniform(0.5, 10))
    names, interactions, terms = random_exposures(rng, ["o3", "no2"])
    exposures, lagged = with_random_lags(rng, days, names)
    family, weather = pick(rng, ["poisson", "quasipoisson"]), pick(rng, WEATHER)
    model = {"series": "city", "exposures": exposures, "interactions": interactions, "confounders": weather}
    events = pick(
        rng, [{"outcome": "deaths"}, {"cases": days.loc[days.index.repeat(days["deaths"]), ["city", "date"]]}]
    )
    fit = epifit.case_crossover(days, **model, **events, family=family)
    lagged["stratum"] = lagged["city"] + lagged["date"].dt.strftime("%m %a")
    lagged = lagged[lagged.groupby("stratum")["deaths"].transform("sum") > 0]
    formula = f"deaths ~ {' + '.join(terms)} + {WEATHER[weather]} + stratum"
    result = sm.GLM.from_formula(formula, lagged, family=sm.families.Poisson()).fit(tol=1e-11)
    scale = result.pearson_chi2 / result.df_resid if family == "quasipoisson" else 1
    assert_same(fit, terms, result.params, scale * result.cov_params(), 1e-5)


@pytest.mark.parametrize("seed", range(12))
def test_a_cohort_agrees_with_lifelines(make_people, seed):
    rng = np.random.default_rng(200 + seed)
    people = make_people(seed, size=int(rng.integers(100, 250)), whole_years=bool(rng.integers(2)))
    names, interactions, terms = random_exposures(rng, ["pm25", "no2"])
    entry, strata, personal = pick(rng, [None, "entry"]), pick(rng, [None, "sex"]), pick(rng, PERSONAL)
    model = {"exposures": names, "interactions": interactions, "confounders": personal}
    fit = epifit.cohort(people, outcome="died", exit="exit", entry=entry, strata=strata, **model)
    fitter = CoxPHFitter().fit(
        people,
        "exit",
        "died",
        entry_col=entry,
        strata=strata,
        formula=f"{' + '.join(terms)} + {PERSONAL[personal]}",
        fit_options={"precision": 1e-12, "r_precision": 1e-15},
    )
    assert fit.log_likelihood == pytest.approx(fitter.log_likelihood_, abs=1e-6)
    assert_same(fit, terms, fitter.params_, fitter.variance_matrix_, 1e-5)
