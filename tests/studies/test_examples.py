"""Every bundled study runs from a copy."""

import pytest
from bundled_runs import SETTINGS

from studies import example_path


def test_no_bundled_study_is_left_untested():
    folder = example_path("chicago").parent
    assert {path.relative_to(folder).as_posix() for path in folder.glob("*/*.toml")} == set(SETTINGS)


@pytest.mark.parametrize("study", SETTINGS)
def test_a_copy_runs_to_a_report_with_figures(bundled, study):
    assert "report.html" in bundled(study).printed
    assert "data:image/png" in (bundled(study).out / "report.html").read_text(encoding="utf-8")
