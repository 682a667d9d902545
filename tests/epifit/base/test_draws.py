"""Expected values come from the normal quantile function, and from numpy's `hazen` rule."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.special import ndtr, ndtri

from epifit import ResponseFunction
from epifit.base.draws import interval, percentiles, warn_of_few_draws
from epifit.base.errors import StatisticalWarning


@pytest.mark.parametrize(("draws", "level"), [(20, 0.95), (100, 0.95), (10, 0.9), (100, 0.99)])
def test_stratified_draws_give_the_exact_normal_limits(draws, level):
    sample = ResponseFunction.from_coefficients({"pm25": 3.0}, [[4.0]]).sample(draws)[:, 0]
    assert_allclose(interval(sample, level), 3 + 2 * ndtri([0.5 - level / 2, 0.5 + level / 2]))


def test_independent_draws_give_an_interval_that_holds_nearly_its_level():
    # The kth smallest of N holds k / (N + 1) on average: here ranks 3 and 98 of 100.
    lower, upper = interval(np.random.default_rng(0).normal(size=(4000, 100)), 0.95)
    assert (ndtr(upper) - ndtr(lower)).mean() == pytest.approx(95 / 101, abs=0.002)


@pytest.mark.parametrize("axis", [0, 1, -1])
def test_percentiles_along_any_axis(axis):
    draws, probabilities = np.random.default_rng(1).normal(size=(7, 30, 11)), [0, 0.025, 0.4, 1]
    expected = np.quantile(draws, probabilities, axis=axis, method="hazen")
    assert_allclose(percentiles(draws, probabilities, axis=axis), expected)


def test_a_missing_draw_is_not_passed_over():
    assert_array_equal(percentiles(np.array([[1, 2, 3], [1, np.nan, 3]]), [0.5]), [[2, np.nan]])
    assert np.isnan(interval(np.array([1, np.nan, 3, 4, 5]), 0.2)).all()


@pytest.mark.filterwarnings("error")
def test_too_few_draws_for_the_level_are_named():
    warn_of_few_draws(20, 0.95)
    with pytest.warns(StatisticalWarning, match="19 draws cannot reach .* 95% interval.*Ask for 20 or more"):
        warn_of_few_draws(19, 0.95)
