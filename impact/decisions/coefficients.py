"""Pooling health functions by a meta-analysis of their coefficients."""

import warnings
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from epifit.data.columns import loose
from epifit.data.units import convert
from epifit.errors import InputError, StatisticalWarning, listed
from epifit.meta import MetaAnalysis, meta_analysis
from impact.functions.base import HealthFunction
from impact.functions.coefficient import CoefficientFunction
from impact.functions.metrics import pollutant_key

_MUST_AGREE = (
    *("link", "time_basis", "statistic", "months", "threshold", "metric_ratios"),
    *("sex", "race", "ethnicity", "rate", "prevalence", "among", "scale", "by_quarter"),
)


def pool_coefficients(
    functions: Sequence[HealthFunction],
    *,
    name: str,
    method: Literal["fixed", "dl", "reml"] = "reml",
    **fields: Any,
) -> tuple[CoefficientFunction, MetaAnalysis]:
    """One function to run, with the meta-analysed coefficient of several, and that meta-analysis.

    Each needs one normal coefficient, and all must measure the same thing; coefficients are put in the
    first one's unit. The result covers the ages that they share. `fields` sets any of its fields, such
    as `ages` or `months`, which then need not agree.
    """
    owner = f"Pool '{name}'"
    members = [_with_normal_coefficient(function, owner) for function in functions]
    if len(members) < 2:
        raise InputError(f"{owner} needs two or more functions.")
    first = members[0]
    stated = {key: [getattr(each, key) for each in members] for key in _MUST_AGREE} | {
        "pollutant": [pollutant_key(each.pollutant) for each in members],
        "endpoint": [loose(each.endpoint) for each in members if each.endpoint],
        "metric": [loose(each.metric) for each in members if each.metric],
    }
    for key, values in stated.items():
        if key not in fields and any(value != values[0] for value in values):
            raise InputError(
                f"{owner}: the functions differ in {key} ({listed(values)}), so their coefficients do not "
                "measure the same thing. Make them agree, or pool their results instead."
            )
    if "ages" not in fields:
        fields["ages"] = _shared_ages(members, owner)

    per_unit = np.array(
        [
            convert(np.ones(1), first.unit, each.unit, pollutant=first.pollutant)[0]
            if first.unit and each.unit
            else 1.0
            for each in members
        ]
    )
    analysis = meta_analysis(
        per_unit * [each.distribution.central for each in members],
        se=per_unit * [each.distribution.p1 for each in members],
        method=method,
        labels=[each.name for each in members],
        names=[first.pollutant],
    )
    pooled = {
        "name": name,
        "beta": float(analysis.coefficients[0]),
        "se": float(analysis.covariance[0, 0] ** 0.5),
        "observed": None,
        "provenance": {"source": f"Meta-analysis ({method}) of {', '.join(analysis.labels)}"},
    }
    return first.replace(**(pooled | fields)), analysis


def _with_normal_coefficient(function: HealthFunction, owner: str) -> CoefficientFunction:
    if isinstance(function, CoefficientFunction) and function.distribution.kind == "normal":
        return function
    raise InputError(
        f"{owner}: '{function.name}' is not one coefficient with a standard error, which a meta-analysis "
        "of functions needs. Pool the results instead."
    )


def _shared_ages(members: Sequence[HealthFunction], owner: str) -> tuple[int, int]:
    ages = max(each.ages[0] for each in members), min(each.ages[1] for each in members)
    if ages[0] > ages[1]:
        raise InputError(f"{owner}: the functions have no age in common. Set ages, or add their results.")
    if any(each.ages != ages for each in members):
        warnings.warn(
            f"{owner}: the functions differ in ages, so the pooled one covers those they share, "
            f"{ages[0]}-{ages[1]}. Set ages to choose.",
            StatisticalWarning,
            stacklevel=3,
        )
    return ages
