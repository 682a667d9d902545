"""What a study shows of its model's checks."""

import json
from pathlib import Path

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
