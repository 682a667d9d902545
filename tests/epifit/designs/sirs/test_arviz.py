"""ArviZ's own functions on what `to_arviz` gives, under ArviZ 0.x and 1.x alike."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import epifit
from epifit.designs.sirs.results import criteria, inference_data

pytestmark = pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")
OF_ROWS = ("log_likelihood", "posterior_predictive", "observed_data")


def test_the_log_likelihood_is_scipys_binomial_at_the_draw_and_row_that_it_names(fit, data, columns):
    drawn = fit.to_arviz(draws=12)
    assert drawn["posterior"]["sigma"].shape == (4, 800)
    ours = drawn["log_likelihood"]["admissions"].sel(chain=2, draw=533)
    values = drawn["posterior"].sel(chain=2, draw=533)
    parameters = {name: float(values[name]) for name in fit.parameters["name"]}
    terms = epifit.sirs_prevalence(data, parameters=parameters, **columns).assign(
        Intercept=1, pm25=data["pm25"].shift(), **{"C(area)[south]": 1 * (data["area"] == "south")}
    )
    rates = {
        group: terms[values[f"{group}_term"].to_numpy()] @ values[f"{group}_coefficients"].to_numpy() / 1e6
        for group in ("child", "adult")
    }
    rate = rates["child"].where(data["group"] == "child", rates["adult"])
    rows = data.assign(expected=stats.binom.logpmf(data["admissions"], data["people"], rate))
    places = zip(*(ours[name].to_numpy() for name in ("series", "group", "date")), strict=True)
    rows = rows.set_index(["area", "group", "date"]).loc[list(places)]
    assert_allclose(ours, rows["expected"], atol=1e-5)
    assert_array_equal(drawn["observed_data"]["admissions"], rows["admissions"])


def test_arvizs_loo_is_the_one_that_models_are_compared_by(fit):
    import arviz

    theirs, ours = arviz.loo(fit.to_arviz(), pointwise=True), criteria.criteria(fit._posterior)
    by_row, effective = (
        (theirs.loo_i, theirs.p_loo) if hasattr(theirs, "loo_i") else (theirs.elpd_i, theirs.p)
    )
    assert_allclose(by_row, ours.pointwise, atol=0.01)
    assert float(by_row.sum()) == pytest.approx(ours.pointwise.sum(), abs=0.1)
    assert effective == pytest.approx(ours.p_loo, abs=0.1)


def test_simulated_admissions_follow_the_seed_and_are_plotted_against_the_observed(fit):
    import arviz
    from matplotlib import pyplot

    drawn, again, other = (fit.to_arviz(draws=40, seed=seed) for seed in (0, 0, 1))
    simulated = drawn["posterior_predictive"]["admissions"]
    assert simulated.equals(again["posterior_predictive"]["admissions"])
    assert not simulated.equals(other["posterior_predictive"]["admissions"])
    expected = fit.predictions()["fitted"].to_numpy()
    standard = (simulated.to_numpy() - expected) / np.sqrt(expected)
    assert (standard.mean(), standard.std()) == pytest.approx((0, 1), abs=0.02)
    if hasattr(arviz, "plot_ppc_dist"):
        arviz.plot_ppc_dist(drawn, kind="ecdf", num_samples=3, backend="matplotlib")
    else:
        arviz.plot_ppc(drawn, kind="cumulative", num_pp_samples=3, mean=False)
    spans = [
        (min(line.get_xdata()), max(line.get_xdata())) for line in pyplot.gca().lines if len(line.get_xdata())
    ]
    pyplot.close("all")
    observed = fit.predictions()["observed"]
    assert len(spans) >= 4 and (observed.min(), observed.max()) in spans


def test_draws_are_thinned_to_fit_in_memory_or_refused_or_left_out(fit, monkeypatch):
    monkeypatch.setattr(inference_data, "_DEFAULT_VALUES", 21 * fit.rows)
    monkeypatch.setattr("epifit.base.limits.SIRS_SIMULATED", 40 * fit.rows)
    assert fit.to_arviz()["log_likelihood"]["draw"].to_numpy().tolist() == [0, 160, 320, 480, 640]
    with pytest.raises(epifit.InputError, match="over the limit.*Ask for fewer draws"):
        fit.to_arviz(draws=44)
    with pytest.raises(epifit.InputError, match="draws must be a whole number"):
        fit.to_arviz(draws=-1)
    assert [group for group in ("posterior", *OF_ROWS) if group in fit.to_arviz(draws=0)] == ["posterior"]
