"""A response function as BenMAP's table of health impact functions."""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epifit.base import limits
from epifit.base.errors import InputError, as_path, check_choice, listed
from epifit.base.options import normal_quantile
from epifit.base.pollutants import pollutant_label
from epifit.base.text import period_text
from epifit.data.saving import replacing
from epifit.data.writing import write_csv
from epifit.results.fit import Fit
from epifit.results.response import ResponseFunction, terms_of
from epifit.terms.exposure import ExposureBasis
from epifit.terms.overlap import refuse_overlaps
from epifit.terms.student import critical_value
from impact.benmap.curve_text import change_text
from impact.people.strata import OLDEST
from impact.tables.arguments import as_response
from impact.tables.seasons import DAYS_A_YEAR

_COLUMNS = (
    "Endpoint Group,Endpoint,Pollutant,Metric,Seasonal Metric,Metric Statistic,Study Author,Study Year,"
    "Study Location,Other Pollutants,Qualifier,Reference,Race,Ethnicity,Gender,Start Age,End Age,Function,"
    "Baseline Function,Beta,Distribution Beta,Parameter 1 Beta,Parameter 2 Beta,A,Name A,B,Name B,C,Name C,"
    "Incidence DataSet,Prevalence DataSet,Variable DataSet,Geographic Area,Geographic Area Feature"
)


@dataclass(frozen=True, eq=False)
class Export:
    """What `export_function` wrote, what the format could not hold, and what to check before importing it."""

    table: pd.DataFrame
    losses: tuple[str, ...]
    checks: tuple[str, ...]

    def __str__(self) -> str:
        sections = {"What BenMAP's format loses:": self.losses, "Before you import it:": self.checks}
        return "\n\n".join(
            "\n".join([title, *(f"- {line}" for line in lines)]) for title, lines in sections.items() if lines
        )


def export_function(
    response: ResponseFunction | Fit,
    path: str | Path,
    *,
    endpoint: str | None = None,
    endpoint_group: str | None = None,
    ages: Sequence[int] | None = None,
    metric: str | None = None,
    author: str = "epifit",
    year: int | None = None,
    rates: str = "annual",
) -> Export:
    """Write a response function as a CSV table that BenMAP can import, with one row for each exposure.

    `endpoint`, `ages` and `metric` replace the response's own. `endpoint_group` is by default the endpoint
    up to its first comma, and `year` is this year. BenMAP never converts rates, so `rates` says whether
    those that the function will meet are "annual" (per person-year) or "daily".
    """
    response = as_response(response)
    refuse_overlaps(response)
    check_choice("rates", rates, ("annual", "daily"))
    if as_path("path", path).suffix.lower() != ".csv":
        raise InputError(f"{path}: the table is written as CSV. Give it a name that ends in .csv.")
    if rates == "daily" and response.time_basis == "annual":
        raise InputError("An annual function takes rates per person-year. Remove rates.")
    if terms_of(response).interactions:
        pairs = listed(f"{first}:{second}" for first, second in terms_of(response).interactions)
        raise InputError(
            f"A BenMAP function sees one pollutant, so it cannot hold the interactions {pairs}. "
            "Apply the function in an impact run here, or fit it again without interactions."
        )
    if metric is not None and len(response.exposures) > 1:
        raise InputError("One metric cannot serve several exposures. Give each its metric in the fit.")
    response = response._relabel(endpoint=endpoint, ages=ages)
    first_age, last_age = response.ages or (0, OLDEST)
    endpoint = response.endpoint or ""
    shared = {
        "Endpoint Group": endpoint_group or endpoint.partition(",")[0],
        "Endpoint": endpoint,
        "Metric Statistic": "None" if response.time_basis == "daily" else "Mean",
        "Study Year": datetime.date.today().year if year is None else year,
        "Reference": response.provenance.get("source", ""),
        "Start Age": min(first_age, OLDEST),
        "End Age": min(last_age, OLDEST),
        **dict.fromkeys(("Parameter 2 Beta", "A", "B", "C"), 0),
    }
    rows = [shared | _row(response, basis, author, metric, rates) for basis in response.exposures.values()]
    blank = dict.fromkeys(_COLUMNS.split(","), "")
    table = pd.DataFrame([blank | row for row in rows]).fillna("")
    try:
        with replacing(Path(path)) as draft:
            write_csv(table, draft)
    except OSError as error:
        raise InputError(
            f"{path} cannot be written: {error.strerror or 'no such folder'}. Check the path."
        ) from None
    return Export(table, _losses(response), _checks(response, table, rates))


def _is_straight(basis: ExposureBasis) -> bool:
    return basis.curve.kind == "linear" or basis.curve.degree == 1


def _row(
    response: ResponseFunction, basis: ExposureBasis, author: str, metric: str | None, rates: str
) -> dict[str, Any]:
    others = [pollutant_label(name) for name in response.exposures if name != basis.name]
    effect, beta, se = _effect(response, basis)
    per_day = response.time_basis == "daily" and rates == "annual"
    rate = "Incidence*A" if per_day else "Incidence"
    function = {
        "log": f"(1-(1/EXP({effect})))*{rate}*POP",
        "logit": f"(1-(1/((1-{rate})*EXP({effect})+{rate})))*{rate}*POP",
        "identity": f"{effect}*POP",
    }[response.link]
    limits.check_limit(
        f"The length of the curve of '{basis.name}' as text",
        len(function),
        limits.EXPRESSION_LENGTH,
        "Fit it with fewer knots.",
    )
    first, last = basis.lags
    qualifiers = [f"lag {first}" if first == last else f"lags {first} to {last}", basis.unit]
    row = {
        "Pollutant": pollutant_label(basis.name),
        "Metric": metric or basis.metric or "",
        "Study Author": f"{author} ({pollutant_label(basis.name)})" if others else author,
        "Other Pollutants": ", ".join(others),
        "Qualifier": "; ".join(filter(None, qualifiers[response.time_basis == "annual" :])),
        "Function": function,
        "Baseline Function": "" if response.link == "identity" else f"{rate}*POP",
        "Beta": beta,
        "Distribution Beta": "Normal" if se > 0 else "None",
        "Parameter 1 Beta": se,
    }
    if per_day and response.link != "identity":
        row |= {"A": 1 / DAYS_A_YEAR, "Name A": "Years in a day"}
    if response.months is not None:
        row["Months"] = " ".join(map(str, response.months))
    if basis.unit is not None:
        row["Unit"] = basis.unit
    return row


def _effect(response: ResponseFunction, basis: ExposureBasis) -> tuple[str, float, float]:
    """The text of the change in the linear predictor, its Beta, and Beta's standard error."""
    span = terms_of(response).span(basis.name)
    coefficients, covariance = response.coefficients[span], response.covariance[span, span]
    ends = np.array([0.0, 1.0] if _is_straight(basis) else [basis.start, basis.start + basis.increment])
    [contrast] = np.diff(basis.steady(ends), axis=0)
    estimate, se = float(contrast @ coefficients), float(np.sqrt(max(contrast @ covariance @ contrast, 0)))
    se *= critical_value(0.95, response.df) / normal_quantile(0.95)  # BenMAP has no t distribution
    if _is_straight(basis):
        return "Beta*DELTAQ", estimate, se
    if estimate == 0:
        raise InputError(
            f"The curve of '{basis.name}' is level from {ends[0]:g} to {ends[1]:g}, so it has no effect "
            "there "
            "from which to take an uncertainty. Fit it with another start or increment."
        )
    summed_over_lags = coefficients.reshape(basis.curve.width, -1) @ basis.lag_weights.sum(axis=0)
    return f"Beta*({change_text(basis.curve, summed_over_lags)})", 1.0, se / abs(estimate)


def _losses(response: ResponseFunction) -> tuple[str, ...]:
    losses = []
    if len(response.exposures) > 1:
        losses.append(
            "The joint effect. Each row is one pollutant with the others unchanged, and the covariance "
            "between "
            "them is gone. Adding the rows gives neither the joint effect nor its interval."
        )
    for name, basis in response.exposures.items():
        if not _is_straight(basis):
            losses.append(
                f"The covariance of the curve of {name}. "
                "The curve itself is exact, but Beta only scales it as a "
                f"whole, so intervals are right only for a change from {basis.start + basis.increment:g} to "
                f"{basis.start:g}. It needs {response.time_basis} values."
            )
        if basis.lags != (0, 0) and response.time_basis == "daily":
            losses.append(
                f"The lags of {name} ({basis.lags[0]} to {basis.lags[1]}). "
                "Their summed effect falls on the day of "
                f"exposure. A steady change gives the same result; one that varies from day to day differs."
            )
        if basis.observed is not None:
            losses.append(
                f"The range on which {name} was fitted ({basis.observed[0]:.4g} to {basis.observed[1]:.4g}). "
                "Nothing will warn of concentrations outside it."
            )
    if response.draws is not None:
        losses.append("The posterior draws. A normal distribution with their standard deviation stands in.")
    if response.df is not None:
        losses.append(
            f"Student's t on {response.df:g} df. A normal distribution with the same 95% interval stands in."
        )
    if response.months is not None:
        losses.append(
            f"The season (months {listed(response.months, most=12)}). "
            "BenMAP uses its pollutant's own seasons."
        )
    losses.append("The record of the fit, and any conversion of units. Keep the response file.")
    return tuple(losses)


def _checks(response: ResponseFunction, table: pd.DataFrame, rates: str) -> tuple[str, ...]:
    checks = [
        f"Fill in {column} with a name from your BenMAP setup; the function does not have one."
        for column in ("Endpoint", "Metric")
        if (table[column] == "").any()
    ]
    for name, basis in response.exposures.items():
        checks.append(
            f"Surfaces of {pollutant_label(name)} must be in {basis.unit or 'the unit of the fitted data'}."
        )
    if response.ages is None:
        checks.append(f"The function names no ages, so the table says 0 to {OLDEST}.")
    if response.link != "identity":
        per = "person-day" if rates == "daily" else "person-year"
        converts = response.time_basis == "daily" and rates == "annual"
        advice = (
            " A = 1/365 makes them daily; for rates that are daily already, set A to 1." if converts else ""
        )
        checks.append(f"Incidence rates must be per {per}.{advice}")
    else:
        checks.append(
            f"The function gives events per person {period_text(response.time_basis)}, and uses no rates."
        )
    if extra := [column for column in ("Months", "Unit") if column in table]:
        checks.append(
            f"Only epifit reads {' and '.join(extra)}, at the far right. Delete that if BenMAP objects."
        )
    return tuple(checks)
