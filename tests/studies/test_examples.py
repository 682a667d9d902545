"""Every bundled study runs from a copy, unless a test file of its own name runs it."""

from pathlib import Path

import pytest

from studies.bundled import examples

OTHERS = [name for name in examples() if not Path(__file__).with_name(f"test_{name}.py").exists()]


@pytest.mark.parametrize("name", OTHERS)
def test_a_copy_runs_to_a_report_with_figures(command, name):
    command("example", name, "copy")
    code, printed, errors = command("run", "copy/study.toml", "--out", "out")
    assert code == 0, errors
    assert "report.html" in printed
    assert "data:image/png" in Path("out/report.html").read_text(encoding="utf-8")
