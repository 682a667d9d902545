"""The bundled cohort study, which is simulated, against the truth that made it."""

import json

import pandas as pd
import pytest

from epifit import ResponseFunction
from studies import example_path

STUDY = example_path("cohort") / "study.toml"


def test_the_study_recovers_the_simulated_hazard_ratios(command, tmp_path):
    assert command("run", STUDY, "--out", "out")[0] == 0
    effects = pd.read_csv(tmp_path / "out/effects.csv").set_index("effect")
    for effect, truth in {"pm25": 1.2, "no2": 1.08, "joint": 1.2 * 1.08}.items():
        assert effects.loc[effect, "lower"] < truth < effects.loc[effect, "upper"]
    fit = json.loads((tmp_path / "out/fit.json").read_text())
    assert fit["people"] == 7000 and fit["proportional_hazards"]["all terms"]["p"] > 0.01
    assert ResponseFunction.load(tmp_path / "out/response.json").time_basis == "annual"


@pytest.mark.parametrize(
    ("setting", "message"),
    [
        ("data.series=area", "use model.strata"),
        ("power.events=100", "not for cohort"),
        ("model.pool=reml", "unknown key"),
    ],
)
def test_keys_of_other_designs_are_refused(command, setting, message):
    code, _, errors = command("run", STUDY, "--out", "out", "--set", setting)
    assert code == 2 and message in " ".join(errors.split())
