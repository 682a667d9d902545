"""Every day that a site lacks is counted by what became of it. Counts are by hand, from the calendar of 2021."""

import html

import numpy as np
import pytest

from epifit.base.errors import DataWarning
from impact import read_monitors
from studies.running.runner import run_study

pytestmark = pytest.mark.filterwarnings("ignore:.*(on the average day|left out for too few)")


@pytest.fixture
def folder(network, tmp_path):
    """A complete site, one that lacks 5 days, one with 29 days spread over the year, and one of May to September."""
    values = np.full((4, 365), 8.0)
    values[1, 40:45] = np.nan
    values[2, np.arange(365) % 13 > 0] = np.nan
    values[3, :120] = values[3, 273:] = np.nan
    network(values, unit="ug/m3").to_frame().to_csv(tmp_path / "monitors.csv", index=False)
    (tmp_path / "places.csv").write_text("id,latitude,longitude\ntown,40.2,-79\n")
    return tmp_path


@pytest.fixture
def monitors(folder):
    return read_monitors(folder / "monitors.csv", pollutant="pm25")


def fates(monitors):
    rows = monitors.checks[monitors.checks["check"].str.startswith("missing days")]
    return [tuple(row) for row in rows.to_numpy()]


def test_reading_counts_them(monitors):
    assert fates(monitors) == [("missing days at a site", 5 + 336 + 212, "left missing")]


def test_filling_counts_and_names_what_it_cannot_fill(monitors):
    with pytest.warns(DataWarning, match=r"336 missing days were not filled.*under 11 values.*m002 \(336\)"):
        assert fates(monitors.filled()) == [
            ("missing days at a site", 5, "filled from its own quarter"),
            ("missing days in a site's quarters with too few values", 336, "left missing"),
            ("missing days outside a site's season", 212, "left missing"),
        ]


@pytest.mark.filterwarnings("error")
def test_the_remedy_fills_them_and_a_season_is_no_fault(monitors):
    assert [count for _, count, _ in fates(monitors.filled(min_days=7))] == [5 + 336, 212]


def test_completeness_and_bins_account_for_them_all(monitors):
    assert fates(monitors.annual()) == [
        ("missing days at sites that were left out", 336 + 212, "left out"),
        ("missing days at a site", 5, "left missing"),
    ]
    # The third site measured 11 of the 153 days: days 130 to 260 of the year, in steps of 13.
    assert fates(monitors.binned(months=[5, 6, 7, 8, 9])) == [
        ("missing days at a site", 153 - 11, "filled by its bins"),
        ("missing days outside a site's binned months", 553 - (153 - 11), "left missing"),
    ]


@pytest.mark.filterwarnings("ignore:.*were not filled")
@pytest.mark.parametrize(
    ("fill", "said"),
    [
        ("false", "There were 553 missing days at a site (left missing)."),
        (
            "true",
            "There were 5 missing days at a site (filled from its own quarter), 336 missing days in a site's "
            "quarters with too few values (left missing) and 212 missing days outside a site's season (left missing).",
        ),
    ],
)
def test_the_report_says_so(folder, fill, said):
    study = (
        f'[monitors.pm25]\npath = "monitors.csv"\nplaces = "places.csv"\nmethod = "closest"\nfill = {fill}\n'
    )
    (folder / "study.toml").write_text(study)
    run_study(folder / "study.toml", out=folder / "out")
    report = html.unescape((folder / "out" / "report.html").read_text(encoding="utf-8"))
    assert said in report
    assert "No value is missing" not in report
