"""Expected values are the attributable fraction, 1 - 1 / RR, on invented figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

STUDY = """
assessments = [
  { name = "pm", exposure = 25, threshold = 5, rr = [1.2, 1.1, 1.5], per = 10, baseline = 900 },
  { name = "no2", exposure = 10, rr = [1.25, 1.0, 1.5], per = 10 },
  { name = "both", combine = ["pm", "no2"] },
  { name = "years", exposure = { 2021 = 5, 2022 = 10 }, baseline = [150, 300], curve = CURVE },
  { name = "bands", exposure = [0, 10], shares = [0.5, 0.5], library = "pm25-krewski-2009-all-cause", baseline = 1 },
]
""".replace("CURVE", "{ concentrations = [0, 10], rr = [1, 2] }")


def test_every_kind_of_risk_runs_from_a_study_file(command):
    Path("study.toml").write_text(STUDY)
    code, _, errors = command("run", "study.toml", "--out", "out")
    assert code == 0, errors
    cases = pd.read_csv("out/assessments.csv").set_index(["name", "group"])["cases"].dropna()
    assert cases.to_dict() == pytest.approx(
        {
            ("pm", "total"): 900 * (1 - 1 / 1.44),
            ("both", "total"): 900 * (1 - 1 / (1.44 * 1.25)),
            ("years", "2021"): 50,
            ("years", "2022"): 150,
            ("years", "total"): 200,
            ("bands", "total"): 1 - 2 / (1 + np.exp(0.05827)),
        }
    )


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["pm", "no2"]', '["pm", "n02"]', "Assessment 'both': Each of combine"),
        ('["pm", "no2"]', '["pm", "no2"], baseline = 4', "combine takes no baseline"),
        ("threshold = 5", "correlation = 1", "correlation needs combine"),
    ],
)
def test_mistakes_are_named(command, old, new, message):
    Path("study.toml").write_text(STUDY.replace(old, new))
    code, _, errors = command("run", "study.toml", "--out", "out")
    assert code == 2 and message in " ".join(errors.split())
