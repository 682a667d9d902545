"""The case-crossover design in a study."""

from typing import Any

import pandas as pd

from epifit.analyses.sensitivity import WHOLE_FIT_ONLY
from epifit.base.errors import InputError
from epifit.base.text import number, unit_text
from epifit.data.reading.parquet import ParquetPath
from epifit.designs.case_crossover.fitting.result import CaseCrossoverFit
from epifit.designs.case_crossover.model import case_crossover
from epifit.results.fit import Fit
from studies.report.blocks import Plot, Table, Text
from studies.steps.context import Run
from studies.steps.fits.results import design_options, rows_table, write_effects, write_mixtures


def read_or_stream(run: Run, name: str) -> pd.DataFrame | ParquetPath:
    """A file as a data frame, or a folder as Parquet to read in blocks."""
    path = run.input(name)
    if not path.is_dir():
        return run.read(name, **run.data_options())
    study = run.study
    assert study.model is not None
    in_memory = {
        "[monitors]": study.monitors and study.data is not None and name == study.data.path,
        "model.pool": getattr(study.model, "pool", None),
    }
    for what in (what for what, wanted in in_memory.items() if wanted):
        raise InputError(
            f"{what} needs its tables in memory, but {name} is a folder. Name one file, or remove it."
        )
    options = study.files.options() | run.data_options()
    return ParquetPath(
        path, **{key: options[key] for key in ("missing", "decimal", "date_order") if key in options}
    )


def case_crossover_options(run: Run) -> dict[str, Any]:
    """The arguments of `case_crossover`, with the cases read."""
    assert run.study.data is not None
    options = design_options(run) | {"seed": run.seed, **run.cluster_options()}
    if run.study.data.cases is not None:
        options["cases"] = read_or_stream(run, run.study.data.cases)
    return options


def run_case_crossover(run: Run, data: Any) -> Fit:
    """Fit, and write the effects, mixtures, exposure differences and an account of the sets."""
    options = case_crossover_options(run)
    if "pool" in options:
        from studies.steps.fits.pooled import run_pooled

        return run_pooled(run, case_crossover, data, options)
    fit = case_crossover(data, **options)
    write_effects(run, fit)
    whole = {key: value for key, value in options.items() if key not in WHOLE_FIT_ONLY}
    write_mixtures(run, case_crossover, data, whole)
    _write_meta_smoothing(run, fit)
    _write_differences(run, fit)
    _write_account(run, fit)
    return fit


def _write_meta_smoothing(run: Run, fit: CaseCrossoverFit) -> None:
    if fit.meta_smoothed is None:
        return
    run.table("meta_smoothing.csv", fit.meta_smoothed)
    run.section(
        "Curves",
        Plot(
            fit.plot("meta-smoothing"),
            "The uncut fit, and the pointwise inverse-variance mean of curves from random parts of the cases. Each "
            "part is smoothed alone, so the pooled curve can lose a slight bend that only all the cases show. "
            "Its band is widened by its distance from the uncut curve.",
        ),
    )


def _write_differences(run: Run, fit: CaseCrossoverFit) -> None:
    differences = fit.differences
    run.table("differences.csv", differences)
    run.table("difference_histogram.csv", fit.difference_histogram())
    readable = pd.DataFrame(
        {
            "Exposure": differences["exposure"],
            "Unit": differences["unit"].map(unit_text),
            "Mean difference": differences["mean"].map(number),
            "SD": differences["sd"].map(number),
            "Mean absolute difference": differences["mean_absolute"].map(number),
        }
    )
    run.section(
        "Exposure differences",
        Plot(
            fit.plot("differences"),
            "Exposure on each case's day less its mean on the referent days. The spread of these differences, and "
            "not that of the exposure itself, sets the precision.",
        ),
        Table(readable),
    )


def _write_account(run: Run, fit: CaseCrossoverFit) -> None:
    events = [
        ("Fitted", fit.events),
        *((f"Left out: {why}", count) for why, count in fit.dropped_events.items()),
    ]
    dispersion = "" if fit.dispersion is None else f" Dispersion {fit.dispersion:.3f}."
    run.section(
        "Diagnostics",
        Text(
            f"{fit.sets:,} matched sets, with {fit.referents_per_case:.2f} referent days for each case.{dispersion} "
            f"{'QAIC' if fit.family == 'quasipoisson' else 'AIC'} {fit.qaic:,.1f}."
        ),
        Table(pd.DataFrame([(name, f"{count:,.0f}") for name, count in events], columns=["Events", "Count"])),
        rows_table(fit),
    )
