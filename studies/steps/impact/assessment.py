"""`[[assessments]]`: attributable cases without a grid."""

import pandas as pd

from epifit.base.errors import InputError, check_choice
from epifit.base.text import number
from epifit.results.response import ResponseFunction
from impact.assessment import Assessment, assess, combine
from impact.functions import library
from impact.functions.curves import RiskCurve
from studies.report.blocks import Table, Text
from studies.schema.assessment import AssessmentSection
from studies.steps.context import Run

_TITLE = "Attributable cases"
_TOTAL = "total"


def run_assessments(run: Run) -> None:
    """Write each assessment's fraction and cases."""
    made: dict[str, Assessment] = {}
    for section in run.study.assessments:
        if section.name in made:
            raise InputError(f"Two assessments are called '{section.name}'. Give each its own name.")
        try:
            made[section.name] = _assessment(run, section, made)
        except InputError as error:
            raise InputError(f"Assessment '{section.name}': {error}") from None
    rows = pd.concat(
        {name: _rows(each) for name, each in made.items()}, names=["name", "group"]
    ).reset_index()
    run.table("assessments.csv", rows)
    rows["cases_lower"], rows["cases_upper"] = rows.get("lower"), rows.get("upper")
    readable = pd.DataFrame(
        {
            "Name": rows["name"],
            "Group": rows["group"],
            "Share of cases, %": rows.apply(_with_limits, axis=1, column="fraction", scale=100),
            "Cases": rows.apply(_with_limits, axis=1, column="cases", scale=1),
        }
    )
    for name, group, share, cases in readable.itertuples(index=False):
        if group == _TOTAL:
            run.finding(
                f"{name}: the exposure accounts for {f'{cases} cases' if cases else f'{share}% of cases'}."
            )
    run.show(_TITLE, readable)
    run.section(
        _TITLE, Table(readable, "The limits in brackets are the results at those of the relative risk.")
    )
    run.section(
        "Methods",
        Text(
            "The attributable share of cases is 1 − 1 / RR, with RR averaged over the population's exposures."
        ),
    )


def _assessment(run: Run, section: AssessmentSection, earlier: dict[str, Assessment]) -> Assessment:
    if section.combine is not None:
        for name in section.combine:
            check_choice("Each of combine", name, earlier)
        if len(set(section.combine)) < len(section.combine):
            raise InputError("combine lists one assessment twice. Give each once.")
        return combine([earlier[name] for name in section.combine], **section.options("name", "combine"))
    options = section.options("name", "library")
    for key in ("exposure", "baseline"):
        if isinstance(options.get(key), dict):
            options[key] = pd.Series(options[key], dtype=float)
    if section.curve is not None:
        options["curve"] = RiskCurve(**options["curve"])
    elif section.library is not None:
        options["response"] = library.response(section.library)
    elif section.response == "fit":
        if run.fit is None:
            raise InputError('response = "fit" needs a [model]. Add one, or name a response.json.')
        options["response"] = run.fit.response()
    elif section.response is not None:
        options["response"] = ResponseFunction.load(run.input(section.response))
    return assess(**options)


def _rows(assessment: Assessment) -> pd.DataFrame:
    """One row called total; or each place or year, and then their total if they have cases."""
    rows = assessment.summary
    if len(rows) == 1:
        return rows.set_axis([_TOTAL])
    if isinstance(rows.index, pd.RangeIndex):
        rows.index = (rows.index + 1).astype(str)
    if "cases" in rows:
        total = assessment.total
        shares = total.drop("baseline") / (total["baseline"] or 1)
        names = {"cases": "fraction", "lower": "fraction_lower", "upper": "fraction_upper"}
        rows = pd.concat([rows, pd.concat([shares.rename(names), total]).to_frame(_TOTAL).T])
    return rows


def _with_limits(row: pd.Series, column: str, scale: float) -> str:
    central, lower, upper = (row.get(column + end) for end in ("", "_lower", "_upper"))
    if pd.isna(central):
        return ""
    limits = "" if pd.isna(lower) else f" ({number(scale * lower)} to {number(scale * upper)})"
    return number(scale * central) + limits
