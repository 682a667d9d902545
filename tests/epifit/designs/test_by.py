"""`by` takes a list in every design, and each subgroup is as it would be with its column alone."""

import numpy as np
import pandas as pd
import pytest

import epifit
from studies import run_study

MODELS = {
    "time-series": (epifit.time_series, {"outcome": "deaths"}),
    "case-crossover": (epifit.case_crossover, {"outcome": "deaths", "family": "quasipoisson"}),
    "cohort": (epifit.cohort, {"outcome": "died", "exit": "years"}),
}
GROUPS = ["half: first", "half: second", "era: early", "era: late"]


@pytest.fixture(scope="module")
def data():
    """Simulated rows that serve as days or as people."""
    random, dates = np.random.default_rng(0), pd.date_range("2001-01-01", "2002-12-31")
    return pd.DataFrame(
        {
            "date": dates,
            "half": np.where(dates.month <= 6, "first", "second"),
            "era": np.where(dates.year == 2001, "early", "late"),
            "pm": random.gamma(5, 4, len(dates)),
            "deaths": random.poisson(20, len(dates)),
            "years": random.exponential(10, len(dates)),
            "died": random.integers(2, size=len(dates)),
        }
    )


@pytest.mark.parametrize("design", MODELS)
def test_a_list_gives_the_subgroups_of_each_column(data, design):
    function, options = MODELS[design]
    both, alone = (function(data, exposures="pm", by=by, **options) for by in (["half", "era"], ["era"]))
    assert list(both.groups) == GROUPS
    assert list(alone.groups) == ["early", "late"]
    pd.testing.assert_frame_equal(both.groups["era: late"].summary, alone.groups["late"].summary)
    with pytest.raises(epifit.InputError, match="by names a column twice"):
        function(data, exposures="pm", by=["era", "era"], **options)


def test_a_study_compares_subgroups_only_within_a_column(data, tmp_path):
    data.to_csv(tmp_path / "days.csv", index=False)
    (tmp_path / "study.toml").write_text(
        '[data]\npath = "days.csv"\n[exposures.pm]\n[model]\noutcome = "deaths"\nby = ["half", "era"]\n'
    )
    out = run_study(tmp_path / "study.toml", out=tmp_path / "out").out
    assert pd.read_csv(out / "effects.csv")["group"].tolist() == ["all", *GROUPS]
    pairs = pd.read_csv(out / "subgroup_tests.csv")[["group", "against"]]
    assert pairs.to_numpy().tolist() == [GROUPS[:2], GROUPS[2:]]
