"""Risk differences and Z tests against the formulas of Di et al.'s eAppendices 3 and 5; tables against refits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import epifit
from epifit import InputError
from epifit.terms.rewriting import with_spline_df

pytestmark = pytest.mark.filterwarnings("ignore::epifit.StatisticalWarning")
RATES = {"all": 2e-5, "1999": 1e-5, "2000": 4e-5}


@pytest.fixture(params=[epifit.time_series, epifit.case_crossover])
def design(request):
    return request.param


@pytest.fixture
def model():
    return {
        "outcome": "death",
        "exposures": {"pm10": {"lags": (0, 1), "increment": 10}},
        "confounders": "ns(time, 6) + ns(temp, 3)",
        "where": "year >= 1999",
    }


def test_risk_differences_and_z_tests_follow_the_papers_formulas(design, chicago, model):
    fit = design(chicago, by="year", **model)
    beta, se = np.array(
        [each.summary.loc["pm10", ["coefficient", "se"]] for each in [fit, *fit.groups.values()]], dtype=float
    ).T
    rate, rr = np.array(list(RATES.values())), np.exp(10 * beta)
    difference, its_se = rate * (rr - 1) / rr, rate * np.exp(-10 * beta) * 10 * se
    table = epifit.risk_differences(fit, RATES, level=0.9)
    assert_allclose(
        table[["difference", "se", "upper"]].T, [difference, its_se, difference + 1.644853627 * its_se]
    )
    assert list(epifit.risk_differences(fit, 2e-5)["group"]) == ["all"]
    tests = epifit.compare_groups(fit, daily_rate=RATES).set_index("scale")
    assert tests.loc["relative", "z"] == pytest.approx((rr[1] - rr[2]) / np.hypot(*(rr * 10 * se)[1:]))
    assert tests.loc["absolute", "z"] == pytest.approx(
        (difference[1] - difference[2]) / np.hypot(*its_se[1:])
    )


def test_only_subgroups_of_one_variable_are_compared(chicago, model):
    tests = epifit.compare_groups(epifit.case_crossover(chicago, by="year", split={"pm10": 30}, **model))
    assert tests[["group", "against"]].to_numpy().tolist() == [
        ["1999", "2000"],
        ["pm10 below 30", "pm10 from 30"],
    ]


def test_a_rate_on_another_scale_or_of_an_unknown_group_is_refused(chicago, model):
    fit = epifit.case_crossover(chicago, **model)
    for rate, message in (
        (0.046, "Divide a yearly rate"),
        (127, "per million"),
        ({"men": 1e-4}, "A group in"),
    ):
        with pytest.raises(InputError, match=message):
            epifit.risk_differences(fit, rate)
    with pytest.raises(InputError, match="fewer than two subgroups"):
        epifit.compare_groups(fit)


def test_lag_models_share_their_rows_and_are_the_plain_fits_to_them(design, chicago, model):
    table = epifit.lag_sensitivity(design, chicago, lags=[0, 3], family="poisson", **model)
    assert list(table["model"]) == ["as stated", "lag 0", "lag 3"]
    pm10 = chicago["pm10"]
    common = (pm10 + pm10.shift(1) + pm10.shift(3)).notna()
    plain = design(
        chicago.assign(pm10=pm10.shift(3).where(common)), family="poisson", **model | {"exposures": ["pm10"]}
    )
    assert set(table["rows"]) == {plain.rows}
    assert_allclose(
        table.loc[2, ["log_rr", "aic"]].to_numpy(float), [10 * plain.summary.iloc[0, 1], plain.qaic]
    )


def test_a_restriction_stays_on_the_stated_lags(chicago, model):
    table = epifit.lag_sensitivity(epifit.case_crossover, chicago, lags=[2], below={"pm10": 30}, **model)
    assert table["rows"].nunique() == 1 and table.loc[0, "rows"] < 450


def test_spline_models_change_the_weather_only_and_share_one_dispersion(design, chicago, model):
    table = epifit.spline_sensitivity(design, chicago, df=[6], family="quasipoisson", **model)
    stated = design(chicago, family="quasipoisson", **model)
    richer = design(chicago, family="quasipoisson", **model | {"confounders": "ns(time, 6) + ns(temp, 6)"})
    assert table.loc[1, "log_rr"] == pytest.approx(richer.effects().loc[0, "log_rr"])
    gain = 2 * (richer.log_likelihood - stated.log_likelihood) / richer.dispersion
    assert table.loc[1, "aic"] - table.loc[0, "aic"] == pytest.approx(2 * 3 - gain)
    with pytest.raises(InputError, match=r"no term such as ns\(dptp, 3\)"):
        epifit.spline_sensitivity(design, chicago, splines=["temp", "dptp"], **model)


def test_a_formula_keeps_all_but_the_chosen_degrees_of_freedom():
    formula = (
        "ns(lag(`dew point`, 0, 3), df=4):C(x) + ns(PM2.5, 3, bounds=[0, 9]) + ns(t, knots=[1]) + ns(time, 7)"
    )
    assert with_spline_df(formula, 6, lambda names: names != ["time"]) == (
        "ns(lag(`dew point`, 0, 3), 6):C(x) + ns(`PM2.5`, 6, bounds=[0, 9]) + ns(t, knots=[1]) + ns(time, 7)",
        ["dew point", "PM2.5"],
    )
