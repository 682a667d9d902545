"""The manual's examples and the notebooks run, its study keys exist, and its links lead somewhere."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest
from pydantic import ValidationError

from studies.schema.study import Study

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def name(path):
    return path.relative_to(ROOT).as_posix()


def blocks(page, language):
    return re.findall(
        rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE
    )


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")], ids=name)
@pytest.mark.filterwarnings("ignore::epifit.EpifitWarning")
def test_the_python_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(compile("\n".join(blocks(page, "python")), name(page), "exec"), {"__name__": "manual"})  # noqa: S102


def unknown_in(fragment):
    """The keys and choices that no study has. A fragment may lack what a whole study needs."""
    try:
        Study.model_validate(tomllib.loads(fragment))
    except ValidationError as failure:
        return [
            (error["loc"], error["msg"])
            for error in failure.errors()
            if "unknown key" in error["msg"] or error["type"] in ("literal_error", "union_tag_invalid")
        ]
    return []


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "toml")], ids=name)
def test_the_toml_examples_use_study_keys(page):
    assert [fault for block in blocks(page, "toml") for fault in unknown_in(block)] == []


@pytest.mark.parametrize(
    "fragment",
    ["[modle]", "model.design = 'sir'", "impact.population.kye = 'a'", "[[monitors.o3.rollback]]\ncap = 1"],
)
def test_a_slip_in_a_fragment_is_found(fragment):
    assert unknown_in(fragment)


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_links_lead_to_files_and_headings(page):
    for link in re.findall(r"\]\((?!https?:)([^)]+)", re.sub(r"`[^`\n]*`", "", prose(page))):
        path, _, anchor = link.partition("#")
        target = page.parent / path if path else page
        assert target.exists(), link
        assert not anchor or anchor in anchors(target), link


@pytest.mark.parametrize("path", sorted((ROOT / "notebooks").glob("*.ipynb")), ids=name)
def test_a_notebook_runs_and_shows_a_plot(path, tmp_path):
    import nbformat
    from nbclient import NotebookClient

    notebook = nbformat.read(path, as_version=4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": tmp_path}}).execute()
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert any("image/png" in output.get("data", {}) for output in outputs)


def test_the_reference_is_current():
    for file_name, page in runpy.run_path(ROOT / "docs/write_reference.py")["PAGES"].items():
        written = (ROOT / "docs/reference" / file_name).read_text(encoding="utf-8")
        assert written == page(), "Run python docs/write_reference.py"
