"""The files and report sections that every fit has."""

from collections.abc import Callable
from typing import Any

import pandas as pd

from epifit.analyses.mixtures import Mixtures, fit_mixtures
from epifit.base.errors import InputError
from epifit.base.text import p_value
from epifit.designs.checks.scope import unchecked
from epifit.results.fit import Fit, checks_of
from epifit.results.verdicts import TITLES
from epifit.results.wording import readable_effects
from studies.report.blocks import Block, Plot, Table, Text
from studies.schema.data import MixtureSection
from studies.steps.context import Run
from studies.steps.fits.lag_effects import write_lag_effects


def design_options(run: Run, *exclude: str) -> dict[str, Any]:
    """The keys of `[data]`, `[exposures]` and `[model]`, as the arguments of a design's function."""
    study = run.study
    assert study.data is not None and study.model is not None
    exposures = {name: exposure.options() for name, exposure in study.exposures.items()}
    return {**study.data.row_options(), "exposures": exposures, **study.model.options("design", *exclude)}


def require_outcome(run: Run) -> None:
    """Refuse a model that names no outcome."""
    if run.study.model is None or run.study.model.outcome is None:
        raise InputError("model.outcome is missing. Name the column of events.")


def write_effects(run: Run, fit: Fit, *, list_groups: bool = True) -> None:
    """The finding, effects.csv, coefficients.csv, fit.json, response.json, and their sections."""
    effects = fit.effects()
    run.table("effects.csv", effects)
    if not list_groups:
        effects = effects[effects["group"] == "all"]
    run.table("coefficients.csv", fit.summary.reset_index())
    run.json("fit.json", fit.to_dict())
    run.file("response.json", fit.response().save)
    run.finding(fit.finding())
    run.show("Effects", readable_effects(effects))
    several = len(fit.response().exposures) > 1
    caption = "Each single effect holds the other exposures at their start; the joint effect moves them all."
    blocks: list[Block] = [Plot(fit.plot("effects"), caption * several), Table(readable_effects(effects))]
    if fit.tests:
        tests = [
            (name, test.statistic, round(test.df, 2), p_value(test.p)) for name, test in fit.tests.items()
        ]
        blocks.append(
            Table(
                pd.DataFrame(tests, columns=["Test", "χ²", "df", "p"]),
                f"{fit.test_kind.capitalize()} tests against the model without those terms.",
            )
        )
    run.section("Effects", *blocks)

    response = fit.response()
    run.table("curves.csv", pd.concat([fit.curve(name) for name in response.exposures]))
    penalised = [name for name, basis in response.exposures.items() if basis.curve.kind == "pspline"]
    freedom = "".join(
        f" {name} has {fit.edf[name]:.1f} effective degrees of freedom."
        for name in penalised
        if name in fit.edf
    )
    run.section(
        "Curves",
        Plot(
            fit.plot("curves"),
            f"Pointwise 95% bands. Each tick on the axis is a percentile of the fitted values.{freedom}",
        ),
    )
    run.section("Methods", Text(fit.methods()))
    write_lag_effects(run, fit)
    _write_checks(run, fit)


def _write_checks(run: Run, fit: Fit) -> None:
    verdicts = checks_of(fit).verdicts
    lines = [
        Text(f"{title}: {verdict.status}. {verdict.finding} {verdict.remedy or ''}".rstrip())
        for name, title in TITLES.items()
        if (verdict := verdicts.get(name))
    ]
    if lines:
        run.section("Diagnostics", *lines)


def rows_table(fit: Fit) -> Table:
    """The rows fitted, and those left out by reason."""
    counts = [
        ("Fitted", fit.rows),
        *((f"Left out: {reason}", count) for reason, count in fit.dropped.items()),
    ]
    return Table(pd.DataFrame([(name, f"{count:,}") for name, count in counts], columns=["Rows", "Count"]))


def write_mixtures(
    run: Run, design: Callable[..., Fit], data: Any, options: dict[str, Any]
) -> Mixtures | None:
    """Fit the study's `[mixtures]`, if any, with a design's function and options."""
    if not run.study.mixtures:
        return None
    stated = {
        name: each.options() if isinstance(each, MixtureSection) else each
        for name, each in run.study.mixtures.items()
    }
    with unchecked():  # the study's own model, with all the exposures, has been checked
        mixtures = fit_mixtures(
            design, data, mixtures=stated, **{key: each for key, each in options.items() if key != "by"}
        )
    effects = mixtures.effects()
    run.table("mixtures.csv", effects)
    readable = readable_effects(effects)
    for column in effects.columns[effects.columns.str.startswith("p_")]:
        readable[f"p, {column[2:]}"] = ["" if pd.isna(p) else p_value(p) for p in effects[column]]
    readable["Effect"] += readable.pop("Model").map({"single-pollutant": " alone", "multi-pollutant": ""})
    run.show("Mixtures", readable)
    run.section(
        "Mixtures",
        Plot(
            mixtures.plot(),
            "Each joint effect, after its pollutants' single-pollutant models on the same rows.",
        ),
        Table(readable),
    )
    return mixtures
