import dataclasses
from contextlib import nullcontext

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats


@pytest.fixture(autouse=True)
def backend():
    from epifit.designs.sirs.sampling.numpy_backend import numpy_backend

    with numpy_backend():
        yield


def as_point(vector):
    return dict(
        zip(("parameter_scores", "child_scores", "adult_scores"), np.split(vector, [6, 10]), strict=True)
    )


@pytest.mark.parametrize("prior", ["spread", "mean"])
def test_the_model_is_the_binomial_times_the_priors_and_its_gradient_is_true(fit, data, prior, monkeypatch):
    design, quadratics = fit._posterior.design, fit._posterior.pilot.marginal.quadratics
    monkeypatch.setattr(design, "priors", dataclasses.replace(design.priors, prevalence=prior))
    model = fit.pymc_model()
    names = [*fit.parameters["name"], "child_coefficients", "adult_coefficients"]
    values = model.compile_fn(
        model.replace_rvs_by_values([model[name] for name in names]), inputs=model.value_vars
    )
    log_density, rows, steps = model.compile_logp(), fit.predictions(), 1e-4 * np.eye(14)
    covariates = np.column_stack(
        [rows["series"] == "south", np.ones(len(rows)), data["pm25"].shift()[data["date"] > "2003-01-01"]]
    )

    def natural(vector):
        """The log parameters and the coefficients in which the prior is flat, then the log density in them."""
        *parameters, child, adult = values(as_point(vector))
        prevalence = design.prevalence(np.array([parameters]))[0]
        priors = stats.norm.logpdf(
            np.log(parameters), np.log([0.7, 0.2, 0.4, 0.7, 1 / 4, 1 / 30]), [0.5, 1, 1, 0.5, 0.5, 1]
        )
        flat, total = [np.log(parameters)], priors.sum()
        for group, own, quadratic in zip(("child", "adult"), (child, adult), quadratics, strict=True):
            mine = (rows["group"] == group).to_numpy()
            rate = (own[0] * prevalence[mine] + covariates[mine] @ own[1:]) / 1e6
            total += stats.binom.logpmf(rows["observed"][mine], rows["population"][mine], rate).sum()
            root = np.sqrt(quadratic.weights)
            left_over = np.linalg.lstsq(covariates[mine] * root[:, None], prevalence[mine] * root)[1]
            flat += [own[:1] * (prevalence[mine].mean() if prior == "mean" else np.sqrt(left_over)), own[1:]]
        return np.concatenate(flat), total

    gaps = []
    for vector in np.random.default_rng(0).standard_normal((2, 14)):
        flat, total = natural(vector)
        jacobian = [(natural(vector + step)[0] - flat) / 1e-4 for step in steps]
        gaps.append(log_density(as_point(vector)) - total - np.linalg.slogdet(jacobian)[1])
    assert gaps[0] == pytest.approx(gaps[1], abs=2e-3)
    differences = [
        (log_density(as_point(vector + step)) - log_density(as_point(vector - step))) / 2e-4 for step in steps
    ]
    assert_allclose(model.compile_dlogp()(as_point(vector)), differences, atol=1e-3)


def test_the_samplers_likelihood_is_pymcs_binomial_even_below_zero(fit):
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt

    from epifit.designs.sirs.sampling.exact import valid_probability
    from epifit.designs.sirs.sampling.operation import log_likelihood

    regression, predictor = fit._posterior.design.regressions[0], pt.vector()
    counts, people = regression.admissions.astype(int), regression.population.astype(int)
    theirs = pm.logp(pm.Binomial.dist(n=people, p=valid_probability(regression, predictor)), counts).sum()
    ours = log_likelihood(regression, predictor) + regression.log_binomial_coefficients().sum()
    function = pytensor.function(
        [predictor], [ours, theirs, pt.grad(ours, predictor), pt.grad(theirs, predictor)]
    )
    results = function(np.linspace(-0.02, 2, len(counts)) * regression.mean_rate)
    assert_allclose(results[0], results[1], rtol=1e-9)
    assert_allclose(results[2], results[3], rtol=1e-7)


def test_a_user_can_replace_the_likelihood(fit):
    import pymc as pm

    rows = fit.predictions()

    def overdispersed(group, predictor, valid):
        own = rows[rows["group"] == group]
        mean = own["population"].to_numpy() * valid(predictor)
        pm.NegativeBinomial(
            group, mu=mean, alpha=pm.Exponential(f"{group}_shape", 0.01), observed=own["observed"].astype(int)
        )

    model = fit.pymc_model(likelihood=overdispersed)
    assert [each.name for each in model.observed_RVs] == ["child", "adult"]
    assert {"child_shape", "sigma"} <= set(model.named_vars)


@pytest.mark.filterwarnings("ignore::epifit.StatisticalWarning")
def test_nuts_agrees_with_the_collapsed_sampler_and_gives_the_same_kind_of_fit(fit, data, quick, monkeypatch):
    posterior, ticks = fit._posterior, []
    # The shared fit's pilot spares NUTS the deep trees that so short a one would leave it.
    pilot = dataclasses.replace(posterior.pilot, positions=posterior.pilot.positions[:2])
    monkeypatch.setattr("epifit.designs.sirs.sampling.collapsed.run_pilot", lambda *_, **__: pilot)
    monkeypatch.setattr(
        "epifit.designs.sirs.sampling.posterior.progress", lambda *_: nullcontext(ticks.append)
    )
    exact = quick(data, sampler="nuts", draws=50, tune=20, workers=1)
    assert len(ticks) == 2 * 70
    for ours, theirs in (
        (exact._posterior.parameters, posterior.parameters),
        (exact._posterior.coefficients(0), posterior.coefficients(0)),
    ):
        # A hundred draws fix a mean to about 0.15 standard deviations, and a standard deviation to about 12%.
        assert_allclose((ours.mean(axis=0) - theirs.mean(axis=0)) / theirs.std(axis=0), 0, atol=0.5)
        assert_allclose(ours.std(axis=0), theirs.std(axis=0), rtol=0.4)
    assert exact.to_arviz()["sample_stats"]["diverging"].shape == (2, 50)
    assert not exact.diagnostics["converged"] and "divergences" in exact.diagnostics
    assert exact.response().draws.shape == (100, 1)


def test_the_model_survives_the_pickling_that_takes_it_to_another_process(fit):
    import cloudpickle

    model = fit.pymc_model()
    copy = cloudpickle.loads(cloudpickle.dumps(model))
    scores = {"parameter_scores": np.ones(6), "child_scores": np.ones(4)}
    assert_allclose(copy["child_coefficients"].eval(scores), model["child_coefficients"].eval(scores))
