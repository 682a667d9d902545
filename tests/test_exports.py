"""The stubs that list the exports, and the version."""

import re
from pathlib import Path

import pytest

import epifit
import impact
import studies


@pytest.mark.parametrize("package", [epifit, impact, studies])
def test_every_name_in_a_stub_can_be_loaded_and_no_other(package):
    stub = Path(package.__file__).with_suffix(".pyi").read_text(encoding="utf-8")
    assert sorted(re.findall(r" as (\w+)", stub)) == sorted(package.__all__)
    assert all(hasattr(package, name) for name in package.__all__)
    assert not hasattr(package, "time_serie")


def test_the_version_is_that_of_the_citation():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text(encoding="utf-8")
    assert f"\nversion: {epifit.__version__}\n" in citation
