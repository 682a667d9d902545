"""Effects from published coefficients, with no data."""

import pandas as pd

from epifit.base.errors import within
from epifit.plots.effects import forest_figure
from epifit.results.response import ResponseFunction
from epifit.results.wording import readable_effects
from studies.report.blocks import Plot, Table
from studies.schema.data import PublishedSection
from studies.steps.context import Run

_REPORTED = ["reported_rr", "reported_lower", "reported_upper"]


def run_published(run: Run) -> None:
    """Write published.csv, and show each function's overall effect beside the one its source prints."""
    tables = [_effects(entry) for entry in run.study.published]
    run.table("published.csv", pd.concat(tables))
    overall = pd.concat([table.tail(1) for table in tables], ignore_index=True)
    readable = readable_effects(overall).drop(columns=["Effect", "Change"])
    if _REPORTED[0] in overall:
        readable["As reported"] = [
            "" if pd.isna(rr) else f"{rr:.4f} ({lower:.4f} to {upper:.4f})"
            for rr, lower, upper in overall[_REPORTED].to_numpy()
        ]
    sources = "; ".join(dict.fromkeys(entry.source for entry in run.study.published if entry.source))
    title = "Effects from published coefficients"
    run.show(title, readable)
    run.section(title, Plot(forest_figure(overall, list(overall["function"]))), Table(readable, sources))


def _effects(entry: PublishedSection) -> pd.DataFrame:
    exposures = {name: exposure.options() for name, exposure in entry.exposures.items()}
    with within(f"published '{entry.name}'"):
        response = ResponseFunction.from_coefficients(
            entry.coefficients, entry.covariance, exposures=exposures
        )
    effects = response.effects().drop(columns="group")
    effects.insert(0, "function", entry.name)
    if entry.reported:
        effects.loc[effects.index[-1], _REPORTED] = entry.reported
    return effects
