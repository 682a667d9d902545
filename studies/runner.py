"""Running a study file from start to finish."""

import platform
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.errors import EpifitWarning
from studies.loading import load_study
from studies.output import AUDIT, publish, staged_names, staging_folder
from studies.report.page import render_page
from studies.run import Run, file_hash
from studies.steps.sequence import run_steps

_AUDITED_LIBRARIES = (
    "numpy",
    "scipy",
    "pandas",
    "formulaic",
    "numba",
    "statsmodels",
    "lifelines",
    "pymc",
    "arviz",
)


@dataclass(frozen=True, kw_only=True)
class StudyResults:
    """Where a run's files are, with its `findings`, headline `tables` and `warnings`."""

    out: Path
    findings: tuple[str, ...]
    tables: tuple[tuple[str, pd.DataFrame], ...]
    warnings: tuple[str, ...]

    @property
    def report(self) -> Path:
        """The HTML report."""
        return self.out / "report.html"


def run_study(
    path: str | Path,
    *,
    out: str | Path,
    overrides: Mapping[str, Any] | None = None,
    scheduler: str | None = None,
    workers: int | None = None,
) -> StudyResults:
    """Run whatever a study file holds and write the results to `out`, as `epifit run` does.

    `overrides` replaces dotted keys, such as `{"model.family": "poisson"}`. A run that fails leaves
    earlier results as they were.
    """
    path, out = Path(path), Path(out)
    study = load_study(path, overrides or {})
    with staging_folder(out) as staging, _recorded_warnings() as warned:
        run = Run(study=study, folder=path.parent, staging=staging, scheduler=scheduler, workers=workers)
        run.input(path.name)
        run_steps(run)
        _write_report_and_audit(run, study.title or path.stem, warned)
        publish(staging, out, inputs=run.inputs)
    return StudyResults(
        out=out, findings=tuple(run.findings), tables=tuple(run.shown), warnings=tuple(warned)
    )


@contextmanager
def _recorded_warnings() -> Iterator[list[str]]:
    """Keep each of our warnings once for the report, and show it as usual."""
    texts: list[str] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def record(message: Warning | str, category: type[Warning], *place: Any) -> None:
            if issubclass(category, EpifitWarning):
                if str(message) in texts:
                    return
                texts.append(str(message))
            show(message, category, *place)

        warnings.simplefilter("always", EpifitWarning)
        warnings.showwarning = record  # type: ignore[assignment]
        yield texts


def _write_report_and_audit(run: Run, title: str, warned: list[str]) -> None:
    loaded = [name for name in _AUDITED_LIBRARIES if name in sys.modules]
    audit = {
        "study": run.study.model_dump(mode="json", exclude_none=True, by_alias=True),
        "inputs": dict(run.inputs.values()),
        "versions": {"python": platform.python_version()}
        | {name: metadata.version(name) for name in ["epifit", *loaded]},
        "seed": run.seed,
        "warnings": warned,
    }
    sections = sorted(run.sections, key=lambda section: section[0] == "Methods")
    page = render_page(
        title=title, description=run.study.description, findings=run.findings, sections=sections, audit=audit
    )
    run.file("report.html", lambda path: path.write_text(page, encoding="utf-8"))
    run.json(
        AUDIT,
        audit | {"outputs": {name: file_hash(run.staging / name) for name in staged_names(run.staging)}},
    )
