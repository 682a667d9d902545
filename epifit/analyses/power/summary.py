"""Power from summary figures alone: a number of events and the variance of an exposure."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from epifit.analyses.power.question import Question, per_exposure, unbiased
from epifit.analyses.power.result import Power, answers, power_table
from epifit.base.choices import PlannedDesign
from epifit.base.errors import InputError, check_choice
from epifit.base.options import finite_number, number_list
from epifit.terms.contrasts import checked_covariance
from epifit.terms.exposure import JOINT, as_exposures

Variance: TypeAlias = float | Sequence[float] | pd.DataFrame | Mapping[str, Mapping[str, float]]


def power_from_summary(
    *,
    variance: Variance,
    design: PlannedDesign = "time-series",
    increment: float | Mapping[str, float] = 1.0,
    events: float | None = None,
    rr: float | Mapping[str, float] | None = None,
    alpha: float = 0.05,
    target: float = 0.8,
    dispersion: float = 1.0,
) -> Power:
    """Power by the approximate formulas, from the variance of an exposure and no data.

    The formulas take effects to be small and events to be spread evenly over the days.

    Parameters
    ----------
    variance : float, list of float or pandas.DataFrame
        For a time series, the variance of the exposure's residuals from the confounders. For a case-crossover
        with two referents, the three variances of the differences between the three days, or their mean. For
        several exposures and their joint effect, their covariance as a labelled table.
    design : {"time-series", "case-crossover"}, default "time-series"
        The design that is planned.
    increment : float or mapping, default 1.0
        The change in exposure to which `rr` refers, for every exposure or by name.
    events : float, optional
        The events expected in the whole study. Leave it out to solve for it.
    rr : float or mapping, optional
        The true relative risk for one increment, for every exposure or by name. Leave it out to solve for it.
    alpha : float, default 0.05
        The two-sided significance level.
    target : float, default 0.8
        The power wanted.
    dispersion : float, default 1.0
        A count's variance over its mean.

    Returns
    -------
    Power

    See Also
    --------
    power : Power from the exposures themselves.

    Examples
    --------
    >>> import epifit
    >>> epifit.power_from_summary(variance=50, increment=10, rr=1.01).finding()
    'For 80% power to detect an RR of 1.01 per 10 units of exposure, a time-series study needs
    158,549 events.'
    """
    check_choice("design", design, PlannedDesign)
    names, covariance = _covariance(variance, design)
    question = Question.of(names, events=events, rr=rr, alpha=alpha, target=target, dispersion=dispersion)
    increments = per_exposure("increment", increment, names)
    if not increments.all():
        raise InputError("increment cannot be zero. Give the change in exposure to which rr refers.")
    inverse = np.linalg.inv(covariance if design == "time-series" else covariance / 3)
    variances = dict(zip(names, np.diag(inverse) * increments**2, strict=True))
    if len(names) > 1:
        variances[JOINT] = increments @ inverse @ increments
    methods = {"approximate": unbiased(question, variances)}
    return Power(
        summary=power_table(answers(question, methods), question),
        _question=question,
        _methods=methods,
        design=design,
        referents="symmetric" if design == "case-crossover" else None,
        _increments={name: (float(size), None) for name, size in zip(names, increments, strict=True)},
    )


def _covariance(variance: Variance, design: str) -> tuple[list[str], np.ndarray]:
    if isinstance(variance, pd.DataFrame | Mapping):
        try:
            table = pd.DataFrame(variance)
        except ValueError:
            raise InputError(
                "variance for several exposures is a table with a row and a column for each."
            ) from None
        names = list(as_exposures([str(name) for name in table.columns]))
        covariance = checked_covariance(table.reindex(index=table.columns), len(names))
        scale = np.sqrt(np.diag(covariance))
        if not scale.all() or np.linalg.eigvalsh(covariance / np.outer(scale, scale))[0] < 1e-10:
            raise InputError("variance: an exposure is constant, or is determined by the others. Remove it.")
        return names, covariance
    if np.ndim(variance) == 0:
        values: Sequence[float] = [finite_number("variance", variance)]
    else:
        values = number_list("variance", variance)
        if design != "case-crossover" or len(values) != 3:
            raise InputError("variance is one number or, for a case-crossover, the three of its differences.")
    if min(values) <= 0:
        raise InputError(f"variance is {variance}. It must be positive: the square of a standard deviation.")
    return ["exposure"], np.array([[np.mean(values)]])
