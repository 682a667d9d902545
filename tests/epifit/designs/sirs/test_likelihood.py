import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse, stats
from scipy.special import logsumexp

from epifit.designs.sirs.equations.likelihood import GroupRegression
from epifit.designs.sirs.sampling.laplace import Quadratic
from epifit.solvers.matrix import ModelMatrix
from epifit.terms.confounders import Columns, ConfounderColumns


def regression(admissions, people):
    """With an intercept alone."""
    none = Columns(np.empty((len(people), 0)), [], [])
    matrix = ModelMatrix.build(
        ConfounderColumns(none, Columns(sparse.csr_array(none.matrix), [], []), {}), none
    )
    return GroupRegression(
        np.array(admissions, dtype=float), np.array(people, dtype=float), matrix, slice(None)
    )


@pytest.fixture
def six_rows():
    return regression([1, 0, 3, 4, 2, 6], [10, 10, 20, 10, 20, 10])


def test_six_rows_worked_on_paper(six_rows):
    # A saturated model's rates are each level's admissions over its people: 4/40 and 12/40.
    best = six_rows.best_predictor(np.array([0.0, 0, 0, 1, 1, 1]))
    assert_allclose(best, [0.1, 0.1, 0.1, 0.3, 0.3, 0.3], atol=1e-4)
    expected = 4 * np.log(0.1) + 36 * np.log(0.9) + 12 * np.log(0.3) + 28 * np.log(0.7)
    assert six_rows.log_likelihood(best).sum() == pytest.approx(expected, abs=1e-6)


def test_the_likelihood_is_scipys_binomial(six_rows):
    rates = np.linspace(0.05, 0.6, 6)
    ours = six_rows.log_likelihood(rates) + six_rows.log_binomial_coefficients()
    assert_allclose(ours, stats.binom.logpmf(six_rows.admissions, six_rows.population, rates))


def test_derivatives_match_finite_differences_on_both_sides_of_zero(six_rows):
    predictor, step = np.array([-1e-3, -1e-4, 1e-4, 1e-3, 0.2, 0.7]), 1e-8
    for function, derivative in (
        (six_rows.log_likelihood, six_rows.score),
        (six_rows.score, lambda x: -six_rows.information(x)),
    ):
        assert_allclose(
            derivative(predictor),
            (function(predictor + step) - function(predictor - step)) / (2 * step),
            rtol=1e-5,
        )


def test_any_predictor_gives_a_valid_probability(six_rows):
    values = (
        six_rows.log_likelihood(np.array([-5.0, -5, 0, 1, 2, 1e6])) + six_rows.log_binomial_coefficients()
    )
    assert np.isfinite(values).all() and (values <= 1e-12).all()


@pytest.fixture
def counts():
    random = np.random.default_rng(0)
    prevalence = random.uniform(0.02, 0.1, 300)
    return regression(random.binomial(10**6, 1e-5 + 2e-4 * prevalence), np.full(300, 1e6)), prevalence


@pytest.mark.parametrize("prior", ["mean", "spread"])
def test_the_marginal_and_its_draws_match_quadrature_of_the_exact_likelihood(counts, prior):
    model, prevalence = counts
    quadratic = Quadratic.about(model, model.best_predictor(prevalence))
    level, slope = np.meshgrid(np.linspace(20e-6, 24e-6, 41), np.linspace(0.5, 1.5, 41) * 12e-6)

    def by_quadrature(x):
        """Over the mean rate and slope × mean prevalence, in which the prior by "mean" is flat."""
        rates = level[..., None] + slope[..., None] * (x / x.mean() - 1)
        values = stats.binom.logpmf(model.admissions, 10**6, rates).sum(axis=-1)
        weights = np.exp(values - logsumexp(values))
        spread = np.sqrt(np.cov(x, aweights=quadratic.weights, ddof=0)) / x.mean() if prior == "spread" else 1
        mean = (weights * slope).sum()
        return (
            logsumexp(values) + np.log(spread),
            mean / x.mean(),
            np.sqrt((weights * (slope - mean) ** 2).sum()) / x.mean(),
        )

    other = 0.3 * (prevalence + 0.01) ** 1.1
    (first, mean, sd), (second, _, _) = by_quadrature(prevalence), by_quadrature(other)
    summaries = quadratic.summarise(np.array([prevalence, other]))
    assert np.diff(quadratic.log_marginal(summaries, prior))[0] == pytest.approx(second - first, abs=0.01)
    draws = quadratic.draw(np.tile(summaries[0], (20_000, 1)), np.random.default_rng(0))
    assert draws[:, 0].mean() == pytest.approx(mean, abs=0.05 * sd)
    assert draws[:, 0].std() == pytest.approx(sd, rel=0.02)
    # With an identity link and an intercept, the mean rate is nearly the observed one, with its Poisson error.
    rates = draws @ [prevalence.mean(), 1]
    assert rates.mean() == pytest.approx(model.mean_rate, rel=1e-3)
    assert rates.std() == pytest.approx(model.mean_rate / np.sqrt(model.admissions.sum()), rel=0.03)


def test_a_vanishing_epidemic_earns_nothing_and_an_extinct_or_constant_one_is_impossible(counts):
    model, prevalence = counts
    quadratic = Quadratic.by_population(model)
    candidates = np.array([prevalence, prevalence / 1000, prevalence * 1e-9, np.full(300, 0.05)])
    usual, faint, extinct, constant = quadratic.log_marginal(quadratic.summarise(candidates), "mean")
    assert faint == pytest.approx(usual)
    assert extinct == constant == -np.inf
