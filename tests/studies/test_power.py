"""Power from a study file."""

import pandas as pd
import pytest

import epifit
from studies import example_path
from studies.steps.fits.power import _other_confounders


def test_a_copy_of_the_bundled_study_runs_and_its_methods_agree(bundled):
    assert not (bundled("power").out / "effects.csv").exists()
    table = bundled("power").csv("power_by_design")
    errors = table.groupby(["design", "effect"])["se"]
    assert list(errors.size()) == [3] * 6 and (errors.max() / errors.min() < 1.04).all()


def test_summary_figures_need_no_data(command, tmp_path):
    (tmp_path / "s.toml").write_text(
        '[power]\nvariance = [90, 90, 120]\ndesign = "case-crossover"\nrr = 1.001'
    )
    assert command("run", "s.toml", "--out", "out")[0] == 0
    expected = epifit.power_from_summary(variance=100, design="case-crossover", rr=1.001).summary
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "out/power.csv"), expected, check_dtype=False)


def test_the_other_design_controls_the_calendar_in_its_own_way(chicago):
    data = chicago.rename(columns={"temp": "air temp"})
    series = {"design": "time-series", "confounders": "ns(time, 98) + C(weekday) + ns(`air temp`, 4)"}
    assert _other_confounders(data, series) == "ns(`air temp`, 4)"
    crossover = {"design": "case-crossover", "confounders": "ns(`air temp`, 4)"}
    assert _other_confounders(data, crossover) == series["confounders"]


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("power.variance=3", "is for a study with no [model]"),
        ("model.family=poisson", "power.dispersion"),
        ("model.pool=reml", "cannot take model.pool"),
        ("lag_effects.o3.reference=0", "needs a fit"),
    ],
)
def test_keys_that_would_be_ignored_are_refused(command, setting, message):
    code, _, errors = command("run", example_path("power") / "study.toml", "--out", "out", "--set", setting)
    assert code == 2 and message in " ".join(errors.split())
