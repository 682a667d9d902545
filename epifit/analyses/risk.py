"""Absolute risk differences, and Z tests between subgroups, for any fit of daily events with a log link."""

from collections.abc import Mapping
from itertools import combinations

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, check_choice
from epifit.base.options import finite_number
from epifit.results.fit import Fit
from epifit.results.response import PerExposure
from epifit.terms.contrasts import two_sided_p
from epifit.terms.overlap import refuse_overlaps
from epifit.terms.student import critical_value

DailyRate = float | Mapping[str, float]
_HIGHEST_RATE = 0.005
"""Events a person a day: nearly two a year, so that a yearly rate of death given by mistake is refused."""


def risk_differences(
    fit: Fit,
    daily_rate: DailyRate,
    *,
    start: PerExposure = None,
    increment: PerExposure = None,
    level: float = 0.95,
) -> pd.DataFrame:
    """Each effect as events per person per day: rate × (RR − 1)/RR, with its delta-method error.

    `daily_rate` is the baseline rate per person per day, such as 127e-6: one number for the whole sample,
    or a mapping from "all" and subgroups to their own. The rates are taken as known.
    """
    effects = _ratios(fit, start, increment, level)
    refuse_overlaps(fit.response())
    rates = checked_rates(daily_rate)
    for group in rates:
        check_choice("A group in daily_rate", group, ["all", *fit.groups])
    effects = effects[effects["group"].isin(list(rates))].reset_index(drop=True)
    rate = effects["group"].map(rates)
    difference = -rate * np.expm1(-effects["log_rr"])
    se = rate * np.exp(-effects["log_rr"]) * effects["se"]
    fits = {"all": fit, **fit.groups}
    dfs = [fits[group].response().df for group in effects["group"]]
    margin = se * [critical_value(level, df) for df in dfs]
    return effects[["effect", "group", "start", "end", "unit"]].assign(
        daily_rate=rate,
        difference=difference,
        se=se,
        lower=difference - margin,
        upper=difference + margin,
        p=[float(two_sided_p(*row)) for row in zip(difference.to_numpy(), se.to_numpy(), dfs, strict=True)],
    )


def checked_rates(daily_rate: DailyRate) -> dict[str, float]:
    """The rates by group."""
    given = daily_rate if isinstance(daily_rate, Mapping) else {"all": daily_rate}
    rates = {str(group): finite_number(f"daily_rate of '{group}'", rate) for group, rate in given.items()}
    if not rates:
        raise InputError('daily_rate is empty. Give a number, or one for each group: {"all": 127e-6}.')
    for group, rate in rates.items():
        if not 0 < rate <= _HIGHEST_RATE:
            raise InputError(
                f"daily_rate of '{group}' is {rate:g}, but it counts events per person per day, above 0 and up to "
                f"{_HIGHEST_RATE}. Divide a yearly rate by 365, and write 127 per million as 127e-6."
            )
    return rates


def compare_groups(
    fit: Fit,
    *,
    daily_rate: DailyRate | None = None,
    start: PerExposure = None,
    increment: PerExposure = None,
) -> pd.DataFrame:
    """Z tests of each effect between each pair of subgroups: their difference over its standard error.

    The "relative" `scale` compares the RRs. The "absolute" one compares risk differences, for the subgroups
    that `daily_rate` names. Subgroups are taken to be independent, and no p-value is adjusted for the others.
    """
    ratios = _ratios(fit, start, increment, 0.95)
    if len(fit.groups) < 2:
        raise InputError("The fit has fewer than two subgroups to compare. Fit it with by.")
    scales = {"relative": ratios.assign(estimate=ratios["rr"], se=ratios["rr"] * ratios["se"])}
    if daily_rate is not None:
        differences = risk_differences(fit, daily_rate, start=start, increment=increment)
        scales["absolute"] = differences.rename(columns={"difference": "estimate"})
    # Subgroups of different variables share their cases, so they are never compared.
    variables = getattr(fit, "_group_variables", {})
    tests = [
        (
            effect,
            scale,
            first.group,
            second.group,
            first.estimate - second.estimate,
            np.hypot(first.se, second.se),
        )
        for scale, table in scales.items()
        for effect, rows in table[table["group"] != "all"].groupby("effect", sort=False)
        for first, second in combinations(rows.itertuples(), 2)
        if variables.get(first.group) == variables.get(second.group)
    ]
    table = pd.DataFrame(tests, columns=["effect", "scale", "group", "against", "difference", "se"])
    difference, se = table[["difference", "se"]].to_numpy(float).T
    return table.assign(z=difference / se, p=two_sided_p(difference, se))


def _ratios(fit: Fit, start: PerExposure, increment: PerExposure, level: float) -> pd.DataFrame:
    if not isinstance(fit, Fit):
        raise InputError(
            f"fit must be what a design such as case_crossover returns, not {type(fit).__name__}."
        )
    response = fit.response()
    if response.link == "identity" or response.time_basis != "daily":
        raise InputError(
            f"This needs relative risks of daily events, which a {fit.design} fit does not give."
        )
    return fit.effects(start=start, increment=increment, level=level)
