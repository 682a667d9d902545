import numpy as np
import pytest
from numpy.testing import assert_allclose

from epifit.base.errors import InputError
from epifit.terms.curves import Curve, quantiles_of
from epifit.terms.spline_kernel import fill_natural_spline
from epifit.terms.splines import natural_spline


@pytest.mark.parametrize("knots", [(), (3.0,), (1.0, 3.0, 3.0, 9.5)])
def test_the_compiled_spline_is_scipys_inside_on_and_beyond_its_knots(knots):
    x = np.r_[np.random.default_rng(0).uniform(-5, 15, 2500), 0, 10, knots]
    out = np.empty((len(knots) + 1, len(x)))
    fill_natural_spline(x, knots, (0.0, 10.0), out)
    assert_allclose(out.T, natural_spline(x, knots, (0.0, 10.0)), atol=1e-12)


def test_a_penalised_curve_has_even_knots_that_an_outlier_does_not_stretch():
    values = np.linspace(0, 90, 1000)
    assert_allclose(Curve(kind="pspline").learn(quantiles_of(values)).knots, np.arange(10, 90, 10))
    knots = Curve(kind="pspline").learn(quantiles_of(np.append(values, 5000))).knots
    assert sum(knot < 90 for knot in knots) >= 5


def test_a_penalised_curve_of_two_values_is_refused():
    with pytest.raises(InputError, match="too few distinct values"):
        Curve(kind="pspline").learn(quantiles_of(np.repeat([0.0, 1.0], 500)))
