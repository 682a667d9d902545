import math

import numpy as np
import pytest

from epifit import InputError, StatisticalWarning
from impact import CoefficientFunction, Distribution

ONE = {"name": "f", "pollutant": "pm25", "time_basis": "annual"}


def test_twenty_points_are_the_percentiles_of_appendix_k1():
    draws = Distribution("Uniform", 50, 0, 100).sample(20, seed=1)
    assert np.sort(draws) == pytest.approx(np.arange(2.5, 100, 5))
    assert (np.diff(draws) < 0).any()


@pytest.mark.parametrize(
    ("kind", "p1", "p2", "upper_quartile"),
    [
        ("Normal", 2, 0, 1 + 2 * 0.6744898),
        ("Triangular", 0, 4, 4 - math.sqrt(0.25 * 4 * 3)),
        ("LogNormal", 1, 2, math.exp(1 + 2 * 0.6744898)),
        ("Weibull", 3, 2, 3 * math.sqrt(math.log(4))),
        ("Gamma", 1, 3, 3 * math.log(4)),
        ("Logistic", 2, 3, 2 + 3 * math.log(3)),
        ("Cauchy", 2, 3, 5),
        ("Beta", 2, 1, math.sqrt(0.75)),
        ("Pareto", 3, 2, 6),
        ("Binomial", 0.4, 2, 1),
        ("Poisson", 1, 0, 2),
        ("Exponential", 3, 0, 3 * math.log(4)),
        ("Geometric", 0.4, 0, 3),
        ("None", 0, 0, 1),
    ],
)
def test_parameters_mean_what_they_do_in_benmap(kind, p1, p2, upper_quartile):
    """Each expected value is the distribution's inverse, worked by algebra."""
    assert Distribution(kind, 1, p1, p2).quantiles(0.75) == pytest.approx(upper_quartile)


def test_ratios_and_percents_give_the_coefficient_of_appendix_c4():
    beta, se = math.log(1.08) / 10, (math.log(1.10) - math.log(1.06)) / 10 / 2 / 1.959964
    for estimate, form in [
        ({"rr": (1.08, 1.06, 1.10)}, "log-linear"),
        ({"percent": (8, 6, 10)}, "log-linear"),
        ({"hr": (1.08, 1.06, 1.10)}, "cox"),
    ]:
        function = CoefficientFunction.from_estimate(per=10, **estimate, **ONE)
        assert (function.beta, function.se, function.form) == (pytest.approx(beta), pytest.approx(se), form)


def test_doubtful_estimates():
    with pytest.raises(InputError, match="out of order"):
        CoefficientFunction.from_estimate(rr=(1.06, 1.08, 1.10), per=10, **ONE)
    with pytest.warns(StatisticalWarning, match="far from symmetric"):
        CoefficientFunction.from_estimate(rr=(1.08, 1.07, 1.9), per=10, **ONE)
    with pytest.raises(InputError, match="Function 'f': se is -1"):
        CoefficientFunction(beta=0.01, se=-1, **ONE)
    with pytest.raises(InputError, match="no standard ratio"):
        CoefficientFunction(beta=0.01, metric="D24HourMean", **ONE).to_metric("D8HourMax")
