"""In every design, columns that span the same space give the same fit, and a term left out is named.

The data are simulated, and each expected value is the fit of an equivalent, well-conditioned model.
"""

from functools import partial

import numpy as np
import pandas as pd
import pytest

import epifit
from epifit.base.errors import DataWarning

RANDOM, DAYS = np.random.default_rng(0), 1_500
DATA = pd.DataFrame(
    {
        "date": pd.date_range("2001-01-01", periods=DAYS),
        "born": RANDOM.integers(1925, 1945, DAYS),
        "u": RANDOM.normal(size=DAYS),
        "v": RANDOM.normal(size=DAYS),
        "side": RANDOM.choice(["a", "b", "c"], DAYS),
        "years": RANDOM.uniform(1, 10, DAYS),
        "died": RANDOM.integers(0, 2, DAYS),
    }
)
DATA["pm"] = RANDOM.normal(10 + ((DATA["born"] - 1935) / 6) ** 3, 2)
DATA["deaths"] = RANDOM.poisson(20, DAYS)
DATA["epoch"] = 1.6e9 + 1_000 * DATA["u"]
EXPOSURE = {"pm": {"increment": 10}}


@pytest.fixture(scope="module")
def parquet(tmp_path_factory):
    path = tmp_path_factory.mktemp("days") / "days.parquet"
    DATA.to_parquet(path)
    return path


@pytest.fixture(params=["time series", "case-crossover", "streamed", "cohort"])
def fit(request, parquet):
    def fit(confounders):
        model = {"exposures": EXPOSURE, "confounders": confounders}
        if request.param == "cohort":
            return epifit.cohort(DATA, outcome="died", exit="years", **model)
        if request.param == "time series":
            return epifit.time_series(DATA, outcome="deaths", **model)
        return epifit.case_crossover(
            parquet if request.param == "streamed" else DATA, outcome="deaths", **model
        )

    return fit


def assert_same(fitted, expected):
    assert len(fitted.summary) == len(expected.summary)
    assert fitted.log_likelihood == pytest.approx(expected.log_likelihood, abs=1e-4)
    np.testing.assert_allclose(fitted.summary.loc["pm", "se"], expected.summary.loc["pm", "se"], rtol=1e-5)
    difference = fitted.summary.loc["pm", "coefficient"] - expected.summary.loc["pm", "coefficient"]
    assert abs(difference) < 1e-4 * expected.summary.loc["pm", "se"]


AWKWARD = {
    "born + I(born^2) + I(born^3) + I(born^4)": "poly(born, 4)",
    "epoch + I(v + 1e4) + epoch:I(v + 1e4)": "u * v",
    "I(1e-25 * u) + I(1e25 * v)": "u + v",
    "u + I(u + 1e-8 * v)": "u + v",
    "C(side) * (born + I(born^2) + I(born^3))": "C(side) * poly(born, 3)",
    "ns(u, 3) + ns(u, 6) + C(side) * v": "ns(u, 6) + C(side) + C(side):v",
}


@pytest.mark.parametrize("confounders", AWKWARD)
def test_an_awkward_basis_gives_the_fit_of_a_good_one_in_silence(fit, confounders):
    assert_same(fit(confounders), fit(AWKWARD[confounders]))


def test_the_highest_raw_power_has_the_coefficient_and_error_of_the_centred_one(fit):
    raw = fit("born + I(born^2) + I(born^3) + u").summary
    centred = fit("born + I((born - 1935)^2) + I((born - 1935)^3) + u").summary
    np.testing.assert_allclose(
        raw.iloc[-2:][["coefficient", "se"]], centred.iloc[-2:][["coefficient", "se"]], rtol=1e-5
    )


@pytest.mark.parametrize(
    "term", ["I(2 * u - v)", "I(u + 1e9)", "poly(u, 2)", "I(0 * u + 0.1)", "I(born + 1e30)"]
)
def test_a_numeric_term_that_is_left_out_is_named(fit, term):
    with pytest.warns(DataWarning, match="left out") as caught:
        fitted = fit(f"poly(u, 3) + v + {term}")
    assert len(caught) == 1
    assert term[:6] in str(caught[0].message)
    assert_same(fitted, fit("poly(u, 3) + v"))


@pytest.mark.parametrize("design", ["time-series", "case-crossover"])
def test_power_is_that_of_the_equivalent_model(design):
    def plan(confounders):
        return epifit.power(
            DATA, design=design, exposures=EXPOSURE, confounders=confounders, rr=1.02, events=30_000
        )

    raw, good = plan("born + I(born^2) + I(born^3)"), plan("poly(born, 3)")
    pd.testing.assert_frame_equal(raw.summary, good.summary, rtol=1e-6)
    with pytest.warns(DataWarning, match=r"I\(2 \* u\) is left out"):
        plan("u + I(2 * u)")


def test_a_meta_regression_on_raw_powers_is_that_on_centred_ones():
    year = np.arange(2000.0, 2012)
    estimates = np.random.default_rng(1).normal(0, 0.3, len(year))

    def regress(origin):
        features = pd.DataFrame({f"power {power}": (year - origin) ** power for power in (1, 2, 3)})
        return epifit.meta_analysis(estimates, np.full(len(year), 0.1), features=features)

    raw, centred = regress(0), regress(2005)
    np.testing.assert_allclose(raw.blups, centred.blups, rtol=1e-6)
    np.testing.assert_allclose(raw.regression().iloc[-1], centred.regression().iloc[-1], rtol=1e-6)
    np.testing.assert_allclose(raw.feature_tests.iloc[-1], centred.feature_tests.iloc[-1], rtol=1e-6)


def test_concurvity_does_not_depend_on_the_basis():
    raw, good = (
        epifit.time_series(
            DATA, outcome="deaths", exposures=["pm", "u"], confounders=confounders
        ).concurvity()
        for confounders in ("C(side) * (born + I(born^2) + I(born^3))", "C(side) * poly(born, 3)")
    )
    pd.testing.assert_frame_equal(raw, good, rtol=1e-5)


@pytest.mark.parametrize("seed", range(4))
def test_which_level_comes_first_does_not_matter_however_rare(seed):
    random = np.random.default_rng(seed)
    days = pd.MultiIndex.from_product([range(41), DATA["date"]], names=["hospital", "date"]).to_frame(
        index=False
    )
    days = days.assign(temp=random.normal(15, 5, len(days)).round(), pm=random.gamma(5, 4, len(days)))
    days = days.assign(visits=random.poisson(20, len(days)), commonest_first=(days["temp"] - 15) % 100)
    rare, common = (
        epifit.time_series(
            days,
            outcome="visits",
            series="hospital",
            exposures=EXPOSURE,
            confounders=f"C(hospital) + C({name})",
        )
        for name in ("temp", "commonest_first")
    )
    assert rare.df_model == 41 + days["temp"].nunique()
    pd.testing.assert_frame_equal(rare.effects(), common.effects(), rtol=1e-8)


@pytest.mark.parametrize("design", ["time series", "case-crossover", "cohort"])
def test_a_wild_value_that_is_fitted_perfectly_is_no_infinite_estimate(design):
    data = DATA.assign(u=DATA["u"] + DATA["died"] + DATA["deaths"] / 5)
    data.loc[7, ["u", "deaths", "died"]] = -1e9, 0, 0
    if design == "cohort":
        fit = partial(epifit.cohort, outcome="died", exit="years")
    else:
        fit = partial(
            epifit.time_series if design == "time series" else epifit.case_crossover, outcome="deaths"
        )
    wild, without = (fit(each, exposures=EXPOSURE, confounders="u") for each in (data, data.drop(index=7)))
    np.testing.assert_allclose(wild.summary["coefficient"], without.summary["coefficient"], rtol=1e-4)
