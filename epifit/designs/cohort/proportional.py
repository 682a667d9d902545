"""The check that hazard ratios stay the same through follow-up."""

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from epifit.base.choices import TimeTransform
from epifit.base.errors import InputError, check_choice
from epifit.base.options import normal_quantile
from epifit.designs.cohort.regression import CoxRegression
from epifit.designs.cohort.risk_sets import RiskSets

GLOBAL = "all terms"


def transformed_times(regression: CoxRegression, transform: TimeTransform) -> np.ndarray:
    """The function of time against which each event's residuals are tested."""
    check_choice("transform", transform, TimeTransform)
    follow_up, events = regression.follow_up, regression.likelihood.sets.events
    times = follow_up.exit[events]
    if transform == "rank":
        return pd.Series(follow_up.exit).rank().to_numpy()[events]
    if transform == "identity":
        return times
    if transform == "log":
        if times.min() <= 0:
            raise InputError('transform = "log" needs every event time to be positive. Use "km" or "rank".')
        return np.log(times)
    everyone = RiskSets(follow_up.entry, follow_up.exit, follow_up.event, np.zeros(len(follow_up.exit)))
    surviving = np.cumprod(1 - everyone.tied / everyone.at_risk(np.ones(len(follow_up.exit))))
    if (surviving[:-1] <= 0).any():
        # With late entry an early risk set can die out, which would put all later events at one time.
        return transformed_times(regression, "rank")
    return 1 - np.r_[1, surviving][np.searchsorted(everyone.times, times)]


def proportional_hazards(regression: CoxRegression, time: np.ndarray) -> pd.DataFrame:
    """Score tests that each term's coefficients, and then all of them, do not drift with `time`."""
    hazards, estimate, columns = regression.hazards(), regression.estimate, regression.columns
    time = (time - time.mean()) / (time.std() or 1)
    scores = time @ hazards.schoenfeld_residuals()
    mixed, squares = hazards.information(time), hazards.information(time**2)
    variance = squares - mixed @ estimate.inverse @ mixed
    coefficients = columns.original(estimate.optimum.coefficients)
    owners, directions = np.array(columns.terms), {}
    penalty = 0 * squares if estimate.penalty is None else estimate.penalty
    roughness = np.diag(columns.triangle.T @ penalty @ columns.triangle) * np.diag(
        columns.original(columns.original(estimate.inverse).T)
    )
    for term in dict.fromkeys(columns.terms):
        own = columns.triangle[:, owners == term]
        # A penalised curve has more columns than freedom, so the test is of its size, not of its shape.
        penalised = roughness[owners == term].max() > 1e-6
        directions[term] = own @ coefficients[owners == term, None] if penalised else own
    directions[GLOBAL] = np.hstack(list(directions.values()))
    rows = []
    for term, direction in directions.items():
        direction = np.linalg.qr(direction)[0]
        values, vectors = np.linalg.eigh(direction.T @ variance @ direction)
        testable = values > 1e-9
        statistic = float(((scores @ direction @ vectors[:, testable]) ** 2 / values[testable]).sum())
        df = int(testable.sum())
        rows.append((term, statistic, df, float(chdtrc(df, statistic)) if df else 1.0))
    return pd.DataFrame(rows, columns=["term", "statistic", "df", "p"])


def effect_by_period(
    regression: CoxRegression, contrast: np.ndarray, *, periods: int, level: float
) -> pd.DataFrame:
    """A contrast of the last coefficients in periods with equal numbers of events, one Newton step from the fit."""
    hazards, estimate = regression.hazards(), regression.estimate
    sets = hazards.sets
    times = sets.times[sets.slot_of_event]
    edges = np.quantile(times, np.linspace(0, 1, periods + 1)[1:-1], method="lower")
    codes = np.unique(np.searchsorted(edges, times), return_inverse=True)[1]
    weights = contrast @ regression.columns.to_original[-len(contrast) :]
    overall, variance = weights @ estimate.optimum.coefficients, weights @ estimate.inverse @ weights
    # The drift in all coefficients that changes the contrast by one, at the least cost in likelihood.
    drift = estimate.inverse @ weights / variance
    scores, rows = hazards.schoenfeld_residuals() @ drift, []
    for code in range(codes.max() + 1):
        inside = codes == code
        information = drift @ hazards.information(inside.astype(float)) @ drift
        if information > 1e-9 / variance:
            step = (scores[inside].sum() - scores.sum() * inside.mean()) / information
            rows.append(
                (times[inside].min(), times[inside].max(), inside.sum(), overall + step, information**-0.5)
            )
    table = pd.DataFrame(rows, columns=["first", "last", "events", "log_rr", "se"])
    margin = normal_quantile(level) * table["se"]
    with np.errstate(over="ignore"):
        return table.assign(
            rr=np.exp(table["log_rr"]),
            lower=np.exp(table["log_rr"] - margin),
            upper=np.exp(table["log_rr"] + margin),
        )
