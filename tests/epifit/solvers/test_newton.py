import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

from epifit import FitError
from epifit.solvers.newton import Evaluation, Separation, maximise, solve_or_fail


def logistic(x, y):
    def likelihood(coefficients):
        eta = x @ coefficients
        weights = expit(eta) * expit(-eta)
        value = -np.logaddexp(0, np.where(y, -eta, eta)).sum()
        return Evaluation(value, x.T @ (y - expit(eta)), x.T @ (x * weights[:, None]))

    return likelihood


def test_a_start_from_which_plain_newton_diverges_reaches_the_log_odds():
    optimum = maximise(logistic(np.ones((4, 1)), np.array([1, 1, 1, 0])), np.array([12.0]), names=["a"])
    assert optimum.coefficients[0] == pytest.approx(np.log(3), abs=1e-10)


def test_separation_names_the_term():
    x = np.array([[1, 0], [1, 0], [1, 1], [1, 1.0]])
    with pytest.raises(Separation, match="estimate for smoke is infinite"):
        maximise(logistic(x, np.array([0, 1, 1, 1])), np.zeros(2), names=["intercept", "smoke"])


@pytest.mark.parametrize("huge", [1e6, 1e9, 1e12])
def test_a_huge_value_that_the_model_fits_perfectly_is_not_separation(huge):
    x = np.array([[1.0], [1], [1], [1], [huge]])
    optimum = maximise(logistic(x, np.array([1, 1, 1, 0, 1])), np.zeros(1), names=["a"])
    assert optimum.coefficients[0] == pytest.approx(np.log(3), abs=1e-9)


def test_a_penalised_quadratic_gives_the_ridge_solution():
    information, target, penalty = np.array([[2.0, 1], [1, 3]]), np.array([1.0, 2]), np.diag([0, 5.0])

    def quadratic(b):
        return Evaluation(target @ b - b @ information @ b / 2, target - information @ b, information)

    optimum = maximise(quadratic, np.zeros(2), names="ab", penalty=penalty)
    assert_allclose(optimum.coefficients, np.linalg.solve(information + penalty, target))


def test_information_that_has_lost_its_rank_names_the_terms():
    information = np.array([[1.0, 0, 0], [0, 1, 1], [0, 1, 1]])
    with pytest.raises(FitError, match=r"cannot go on with (o3, no2|no2, o3): .* a few rows outweigh"):
        solve_or_fail(information, np.ones(3), ["temp", "o3", "no2"])
