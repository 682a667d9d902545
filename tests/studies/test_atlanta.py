import numpy as np
import pandas as pd
import pytest

from studies.examples.atlanta.simulate import EFFECTS


@pytest.fixture(scope="module")
def out(bundled):
    return bundled("atlanta").out


def test_the_ten_joint_effects_are_etable_2s_within_the_rounding_of_the_coefficients(out):
    published = pd.read_csv(out / "published.csv")
    rounding = 0.00005 * (published["end"] - published["start"]).groupby(published["function"]).sum()
    joint = published[published["effect"] == "joint"].set_index("function")
    assert len(joint) == 10
    assert (np.log(joint["rr"] / joint["reported_rr"]).abs() < rounding[joint.index] + 0.00005).all()
    reported_se = np.log(joint["reported_upper"] / joint["reported_lower"]) / (2 * 1.959964)
    np.testing.assert_allclose(joint["se"], reported_se, rtol=3e-3)


def test_equations_1_and_6_recover_the_simulated_joint_effect(out):
    effects = pd.read_csv(out / "effects.csv").set_index("effect")
    truth = np.exp(((effects["end"] - effects["start"]) * pd.Series(EFFECTS)).sum())
    interacting = pd.read_csv(out / "mixtures.csv").iloc[-1]
    for joint in (effects.loc["joint"], interacting):
        assert 1 < joint["lower"] < truth < joint["upper"]
    assert interacting["p_interactions"] > 0.05
    assert f"{truth:.4f}" in (out / "report.html").read_text()
