"""Running a study file from start to finish."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from epifit.base.errors import InputError, as_path, check_kind
from epifit.running.recording import reported_warnings
from studies.report.page import render_page
from studies.running.audit import Audit, audit_of, find_study_file, read_audit, staged_hashes, warn_of_changes
from studies.running.loading import checked_study, load_study
from studies.running.output import AUDIT, publish, staging_folder
from studies.running.sequence import run_steps
from studies.steps.context import Run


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
    earlier results as they were. `path` may also be the `audit.json` of an earlier run, to make that run
    again; a warning names each input, library and result that has changed since.
    """
    path, out = as_path("path", path), as_path("out", out)
    check_kind(
        "overrides", overrides, Mapping | None, "values by dotted key", 'Give {"model.family": "poisson"}.'
    )
    earlier = read_audit(path) if path.suffix.lower() == ".json" else None
    if earlier is None:
        study_file, study = path, load_study(path, overrides or {})
    elif path.resolve() == (out / AUDIT).resolve():
        raise InputError(
            f"A replay into {out} would replace the audit that it repeats. Choose another --out."
        )
    else:
        study_file, study = (
            find_study_file(earlier, path),
            checked_study(earlier.study, overrides or {}, path),
        )
    with staging_folder(out) as staging, reported_warnings() as warned:
        run = Run(
            study=study, folder=study_file.parent, staging=staging, scheduler=scheduler, workers=workers
        )
        if earlier is None:
            run.input(study_file.name)
        elif study_file.name in earlier.inputs:  # not read, but still where the study came from
            run.inputs[study_file.resolve()] = study_file.name, earlier.inputs[study_file.name]
        run_steps(run)
        if earlier is not None:
            warn_of_changes(earlier, run, compare_results=not overrides)
        _write_report_and_audit(run, audit_of(run, study, study_file=study_file, out=out, warned=warned))
        publish(staging, out, inputs=run.inputs)
    return StudyResults(
        out=out, findings=tuple(run.findings), tables=tuple(run.shown), warnings=tuple(warned)
    )


def _write_report_and_audit(run: Run, audit: Audit) -> None:
    # The report is the same however the study was written down, so it lists the data alone.
    data = {name: digest for name, digest in audit.inputs.items() if name != Path(audit.study_file).name}
    page = render_page(
        title=audit.study["title"],
        description=run.study.description,
        findings=run.findings,
        sections=sorted(run.sections, key=lambda section: section[0] == "Methods"),
        audit=dict(audit) | {"inputs": data},
    )
    run.file("report.html", lambda path: path.write_text(page, encoding="utf-8"))
    run.json(AUDIT, dict(audit) | {"outputs": staged_hashes(run)})
