"""The bundled cohort study, which is simulated, against the truth that made it."""

import json

import pandas as pd
import pytest

from epifit import ResponseFunction
from studies import example_path

STUDY = example_path("cohort") / "study.toml"
IMPACT = """
[impact]
baseline = { pm25 = "air.csv", no2 = "air.csv" }
scenario = { pm25 = { increment = 5 } }
population = "people.csv"
incidence = "rates.csv"
draws = 20
[[impact.functions]]
response = "fit"
endpoint = "Mortality"
ages = [50, 99]
"""


def test_the_study_recovers_the_simulated_hazard_ratios_and_its_function_runs_on_a_grid(command, tmp_path):
    (tmp_path / "cohort.csv.gz").write_bytes(STUDY.with_name("cohort.csv.gz").read_bytes())
    (tmp_path / "s.toml").write_text(STUDY.read_text("utf-8") + IMPACT, "utf-8")
    (tmp_path / "air.csv").write_text("Column,Row,Values\n1,1,14\n")
    (tmp_path / "people.csv").write_text("Column,Row,AgeRange,Population\n1,1,50TO99,100000\n")
    (tmp_path / "rates.csv").write_text(
        "Column,Row,Endpoint,StartAge,EndAge,Value\n1,1,Mortality,50,99,0.02\n"
    )
    assert command("run", "s.toml", "--out", "out")[0] == 0
    effects = pd.read_csv(tmp_path / "out/effects.csv").set_index("effect")
    for effect, truth in {"pm25": 1.2, "no2": 1.08, "joint": 1.2 * 1.08}.items():
        assert effects.loc[effect, "lower"] < truth < effects.loc[effect, "upper"]
    fit = json.loads((tmp_path / "out/fit.json").read_text())
    assert fit["people"] == 7000 and fit["proportional_hazards"]["all terms"]["p"] > 0.01
    assert ResponseFunction.load(tmp_path / "out/response.json").time_basis == "annual"
    avoided = 2000 * (1 - 1 / effects.loc["pm25", "rr"])
    assert pd.read_csv(tmp_path / "out/impacts.csv")["cases"][0] == pytest.approx(avoided)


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
