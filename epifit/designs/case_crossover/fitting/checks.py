"""A case-crossover fit as the shared checks see it, from one more pass over its blocks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from epifit.designs.case_crossover.fitting.blocks import piece_rows
from epifit.designs.case_crossover.fitting.layout import Layout
from epifit.designs.case_crossover.fitting.regression import ConditionalRegression
from epifit.designs.case_crossover.inputs.plan import Plan
from epifit.designs.case_crossover.inputs.referents import SYMMETRIC
from epifit.designs.case_crossover.inputs.sample import Sample
from epifit.designs.checks.daily import Remedies, check_days, date_column, not_checked
from epifit.designs.checks.influence import LEFT_OUT, Effects
from epifit.results.day_sums import Allowance, DailyRows, DaySums
from epifit.results.verdicts import Checks
from epifit.solvers.estimate import restricted
from epifit.solvers.newton import Evaluation
from epifit.terms.variables import cross


def check_case_crossover(
    over_blocks: Callable[..., list[Any]],
    plan: Plan,
    regression: ConditionalRegression,
    effects: Effects,
) -> Checks:
    """Check a fit, or say why its sets cannot be."""
    if plan.sets is not None:
        return not_checked("Sets that came matched have no daily series of residuals.")
    if plan.referents == SYMMETRIC:
        return not_checked("Symmetric referents put a day in several sets, so it has no residual of its own.")
    layout, embedding = regression.layout, regression.embedding
    coefficients = embedding @ regression.estimate.optimum.coefficients
    directions = regression.directions(effects.contrasts) @ embedding.T
    parts = over_blocks(_summed_by_day, layout, coefficients, directions, description="Checking the model")
    sums, allowances = zip(*parts, strict=True)

    def without(days: np.ndarray) -> np.ndarray:
        def likelihood(trial: np.ndarray) -> Evaluation:
            return reduce(
                add, over_blocks(_without, layout, trial, days, description="Leaving out a few days")
            )

        return regression.refitted(restricted(likelihood, embedding))

    allowance = Allowance(
        same_date=all(each.same_date for each in allowances),
        nearby_dates=any(each.nearby_dates for each in allowances),
    )
    return check_days(
        DaySums.joined(sums), effects, allowance=allowance, remedies=_remedies(plan), without=without
    )


def _remedies(plan: Plan) -> Remedies:
    column = date_column(plan.date)
    ending = ", and drop meta_smoothing." if plan.meta_smoothing else "."
    return Remedies(
        season="Add a smooth term of time to confounders, for what changes within the strata.",
        autocorrelation="Look for a missing confounder, such as lagged weather or influenza, or use "
        f'cluster = ["year", "month"]{ending}',
        shared_dates=f'Use cluster = "{column}"{ending}',
        date_column=column,
    )


def _pieces(sample: Sample, layout: Layout) -> Iterator[tuple[Sample, np.ndarray, np.ndarray, np.ndarray]]:
    """Each piece with its columns, and its entries' days and offsets."""
    for piece in [sample] if sample.matrices is not None else sample.pieces(piece_rows(len(layout.names))):
        rows = piece.sets.rows
        assert piece.days is not None
        offset = np.zeros(len(rows)) if piece.offset is None else piece.offset[rows]
        yield piece, layout.matrix(piece)[0], piece.days[rows], offset


def _summed_by_day(
    sample: Sample, layout: Layout, coefficients: np.ndarray, directions: np.ndarray
) -> tuple[DaySums, Allowance]:
    sums = []
    for piece, matrix, days, offset in _pieces(sample, layout):
        sets, codes = piece.sets, piece.sets.codes
        shares = sets.evaluate(matrix, coefficients, offset)[2]
        expected = np.bincount(codes, sets.counts)[codes] * shares
        centred = np.array([line - np.bincount(codes, shares * line)[codes] for line in directions @ matrix])
        sums.append(DailyRows(days, sets.counts - expected, expected, centred).by_day())
    return DaySums.joined(sums), _allowance(sample)


def _allowance(sample: Sample) -> Allowance:
    if not sample.clusters or sample.days is None:
        return Allowance()
    rows = sample.sets.rows
    clusters = cross([each.codes[rows] for each in sample.clusters])
    # A block that lies in one cluster, as one place's may, says nothing of how clusters divide a date.
    if not np.ptp(clusters):
        return Allowance(nearby_dates=True)
    return Allowance.of_clusters(sample.days[rows], clusters)


def _without(sample: Sample, layout: Layout, coefficients: np.ndarray, left_out: np.ndarray) -> Evaluation:
    evaluations = []
    for piece, matrix, days, offset in _pieces(sample, layout):
        weights = np.where(np.isin(days, left_out), LEFT_OUT, 1)
        sets = replace(piece.sets, counts=weights * piece.sets.counts)
        evaluations.append(sets.evaluate(matrix, coefficients, offset + np.log(weights))[0])
    return reduce(add, evaluations)
