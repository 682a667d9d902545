import numpy as np
import pytest

from epifit.base.errors import InputError
from impact.functions.curves import RiskCurve, log_limits


def risks(curve, at):
    return np.exp(log_limits(curve, at))[..., 0]


def test_linear_pieces_join_the_risks_and_are_level_beyond_the_ends():
    np.testing.assert_allclose(risks(RiskCurve([10, 20], [1, 2]), [0, 15, 99]), [1, 1.5, 2])


def test_a_natural_spline_through_three_points_matches_algebra():
    # The second derivative at the middle knot is -3, which adds 3/16 half-way along each side.
    curve = RiskCurve([0, 1, 2], [1, 2, 1], interpolation="spline")
    np.testing.assert_allclose(risks(curve, [0.5, 1, 1.5]), [1.6875, 2, 1.6875])


def test_a_category_includes_its_lower_edge():
    curve = RiskCurve([0, 10, 20], [1, 1.1, 1.3], interpolation="step")
    np.testing.assert_allclose(risks(curve, [9.99, 10, 500]), [1, 1.1, 1.3])


@pytest.mark.parametrize("interpolation", ["linear", "spline", "step"])
def test_a_missing_concentration_stays_missing(interpolation):
    limits = log_limits(RiskCurve([0, 1, 2], [1, 2, 3], interpolation=interpolation), [[np.nan, 1.0]])
    assert limits.shape == (1, 2, 3)
    assert np.isnan(limits[0, 0]).all()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"concentrations": [0, 2, 1]}, "increasing order"),
        ({"rr": [1, 2]}, "3 concentrations but 2"),
        ({"rr": [0, 0.1, 0.2]}, "not their logarithms"),
        ({"lower": [1, 1, 1]}, "only one of"),
        ({"lower": [1, 3, 1], "upper": [1, 4, 4]}, "At 1 "),
        ({"concentrations": [0, 10, 11], "rr": [1, 1, 9], "interpolation": "spline"}, "below zero"),
        ({"interpolation": "cubic"}, "spline"),
    ],
)
def test_a_bad_table_is_named(options, message):
    with pytest.raises(InputError, match=message):
        RiskCurve(**({"concentrations": [0, 1, 2], "rr": [1, 2, 3]} | options))
