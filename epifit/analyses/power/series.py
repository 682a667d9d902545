"""Power from a series of exposures."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from epifit.analyses.power.days import Days
from epifit.analyses.power.information import (
    CaseCrossoverInformation,
    Information,
    Referents,
    TimeSeriesInformation,
)
from epifit.analyses.power.question import Question, unbiased
from epifit.analyses.power.result import DESIGNS, Power, answers, design_label, is_biased
from epifit.analyses.power.simulation import Simulation, simulate
from epifit.base import limits
from epifit.base.errors import InputError, StatisticalWarning, check_choice, warn
from epifit.base.options import number_list, whole_number
from epifit.designs.case_crossover.inputs.referents import SCHEMES, SYMMETRIC, TIME_STRATIFIED
from epifit.designs.shared.rows import Selection
from epifit.results.fit import Fit
from epifit.running import parallel
from epifit.running.threads import one_blas_thread
from epifit.terms.effects import fixed_exposures
from epifit.terms.exposure import Exposures, as_exposures
from epifit.terms.variables import Variables


def power(
    data: pd.DataFrame,
    *,
    exposures: Exposures,
    design: str = "time-series",
    events: float | None = None,
    rr: float | Mapping[str, float] | None = None,
    alpha: float = 0.05,
    target: float = 0.8,
    dispersion: float = 1.0,
    confounders: str | None = None,
    referents: str | Sequence[int] | None = None,
    interactions: bool = False,
    offset: str | None = None,
    baseline: str | None = None,
    date: str | Sequence[str] = "date",
    series: str | Sequence[str] | None = None,
    where: str | None = None,
    months: Sequence[int] | None = None,
    simulations: int = 0,
    seed: int = 0,
    scheduler: str | None = None,
    workers: int | None = None,
) -> Power:
    """The power of a "time-series" or "case-crossover" study of these daily exposures. No outcome is needed.

    `events` is the total expected, and `rr` the true ratio for one increment of each exposure (a number, or
    one by name); leave either out to solve for it. `alpha` is two-sided and `target` is the power wanted.
    `dispersion` is a count's variance over its mean. `baseline` is an expression in proportion to each day's
    expected count without the exposures; by default that is even, or follows `offset`. The summary has the
    "approximate" formula and the "exact" expected information and, with `simulations`, that many fits of
    simulated counts. `referents` is a scheme of `case_crossover` or, without simulations, any list of days
    from the event, such as [-14, -7, 7, 14]. Other options are those of the design.
    """
    check_choice("design", design, DESIGNS)
    referents = _checked_referents(referents, design)
    stated = as_exposures(exposures)
    question = Question.of(
        list(stated), events=events, rr=rr, alpha=alpha, target=target, dispersion=dispersion
    )
    simulations = _checked_simulations(simulations, question)
    if simulations and isinstance(referents, tuple):
        raise InputError(
            f"case_crossover fits only {' and '.join(SCHEMES)} referents, so others cannot be simulated. "
            "Drop simulations."
        )
    parallel.check_options(scheduler, workers)
    selection = Selection(Variables(data, date=date, series=series, months=months), where=where)
    model: dict[str, Any] = {"confounders": confounders, "interactions": interactions, "offset": offset}
    days = Days(selection, stated, baseline=baseline, **model)
    with one_blas_thread():
        information: Information = (
            TimeSeriesInformation(days) if referents is None else CaseCrossoverInformation(days, referents)
        )
        methods = {
            "approximate": unbiased(question, information.approximate_variances()),
            "exact": information.exact,
        }
        rows = answers(question, methods)
    _warn_of_bias([row for row in rows if row["method"] == "exact"], design, referents)

    if simulations:
        assert question.events is not None and question.log_rrs is not None
        means = np.full(len(data), np.nan)
        means[days.rows] = question.events * information.shares(question.log_rrs)
        model |= {"date": date, "series": series, "where": where, "months": months}
        model |= {"exposures": fixed_exposures(stated, days.terms)} | (
            {"referents": referents} if referents else {}
        )
        model["family"] = "poisson" if dispersion == 1 or referents == SYMMETRIC else "quasipoisson"
        seed = whole_number("seed", seed, least=0)
        with parallel.pool(scheduler=scheduler, workers=workers) as pool:
            rows += simulate(
                pool, Simulation(_fitter(design), data, model, means, dispersion, seed), question, simulations
            )
    return Power._of(
        rows,
        question,
        _methods=methods,
        design=design,
        referents=referents,
        confounders=confounders or "",
        _increments={basis.name: (basis.increment, basis.unit) for basis in days.terms.bases},
        rows=int(information.usable.sum()),
        dropped=days.dropped
        | ({"with no referent": int(lone)} if (lone := (~information.usable).sum()) else {}),
        simulations=simulations,
    )


def _checked_referents(referents: str | Sequence[int] | None, design: str) -> Referents | None:
    if design == "time-series":
        if referents is not None:
            raise InputError('referents is for design = "case-crossover". Change the design or remove it.')
        return None
    if referents is None:
        return TIME_STRATIFIED
    if isinstance(referents, str):
        check_choice("referents", referents, SCHEMES)
        return referents
    given = number_list("referents", referents)
    days = tuple(sorted(whole_number("A day in referents", each, least=-limits.LAG_DAYS) for each in given))
    if not days or 0 in days or len(set(days)) < len(days):
        raise InputError("referents must be distinct days from the event, other than 0, such as [-7, 7].")
    limits.check_limit("The last day in referents", days[-1], limits.LAG_DAYS, "Use nearer days.")
    return SYMMETRIC if days == (-7, 7) else days


def _checked_simulations(simulations: int, question: Question) -> int:
    simulations = whole_number("simulations", simulations, least=0)
    limits.check_limit("simulations", simulations, limits.DRAWS, "A thousand give power to within 0.03.")
    if simulations == 1:
        raise InputError("One simulation says nothing of power. Ask for a hundred or more.")
    if simulations and (question.events is None or question.log_rrs is None):
        raise InputError(
            "simulations needs both events and rr. Solve for one first, then simulate at the answer."
        )
    if simulations and question.dispersion < 1:
        raise InputError("Counts with a dispersion below 1 cannot be simulated. Use 1, or drop simulations.")
    return simulations


def _fitter(design: str) -> Callable[..., Fit]:
    if design == "time-series":
        from epifit.designs.time_series.model import time_series

        return time_series
    from epifit.designs.case_crossover.model import case_crossover

    return case_crossover


def _warn_of_bias(rows: list[dict[str, Any]], design: str, referents: Referents | None) -> None:
    remedy = "Control for what baseline varies with, or use a curve that can follow a log-linear effect."
    if referents not in (None, TIME_STRATIFIED):
        remedy = "Prefer time-stratified referents."
    for row in rows:
        if is_biased(row):
            warn(
                f"In the {design_label(design, referents)} design the estimate for '{row['effect']}' is biased by "
                f"{row['bias']:+.2g} in log RR ({abs(row['bias']) / row['se']:.1f} standard errors), and its exact "
                f"power counts that bias. {remedy}",
                StatisticalWarning,
            )
