"""What a study shows of its model's checks."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import epifit
import studies

STUDY = """
data.path = "{path}"
exposures.o3.lags = 0
exposures.pm10.lags = 0
model.outcome = "death"
mixtures.both = ["o3", "pm10"]
sensitivity.lags = [1]
"""


def test_a_failed_check_is_warned_of_once_and_stands_in_the_results_and_the_report(command):
    path = (studies.example_path("chicago") / "chicago.csv").as_posix()
    Path("study.toml").write_text(STUDY.format(path=path))
    assert command("run", "study.toml", "--out", "results")[0] == 0
    season = json.loads(Path("results/fit.json").read_text(encoding="utf-8"))["checks"]["season"]
    assert season["status"] == "warned"
    assert "ns(time, 98)" in season["remedy"]  # seven for each of fourteen years
    warnings = json.loads(Path("results/audit.json").read_text(encoding="utf-8"))["warnings"]
    assert sum("leaves season or trend" in str(each) for each in warnings) == 1
    report = Path("results/report.html").read_text(encoding="utf-8")
    assert f"Control for season: warned. {season['finding']}" in report
    assert f"have a correlation of {season['correlation']:.3f}" in report
    assert "Autocorrelation: not checked." in report
    assert "Control for season: warned. In 1 of 1 mixtures (both)" in report


def test_a_check_that_only_a_mixture_fails_is_warned_of_as_in_python(tmp_path):
    """Simulated: the mixture lacks the exposure that explains a seasonal wave in the deaths."""
    random, wave = np.random.default_rng(3), np.sin(np.arange(730) / 58)
    days = pd.DataFrame({"date": pd.date_range("2020-01-01", periods=730), "pm": random.gamma(5, 4, 730)})
    days["o3"] = 40 + 20 * wave + random.normal(0, 3, 730)
    days["pm"] += 10 + 10 * wave
    days["deaths"] = random.poisson(30 * np.exp(0.01 * days["o3"]))
    days.to_csv(tmp_path / "days.csv", index=False)
    study = 'data.path = "days.csv"\nexposures = { pm = {}, o3 = {} }\nmodel.outcome = "deaths"\nmixtures.pm = ["pm"]'
    (tmp_path / "study.toml").write_text(study)
    with pytest.warns(epifit.StatisticalWarning, match=r"In 1 of 1 mixtures \(pm\)") as in_python:
        epifit.fit_mixtures("time-series", days, outcome="deaths", exposures=["pm"], mixtures={"pm": ["pm"]})
    with pytest.warns(epifit.StatisticalWarning):
        results = studies.run_study(tmp_path / "study.toml", out=tmp_path / "out")
    assert results.warnings == tuple(str(each.message) for each in in_python)
