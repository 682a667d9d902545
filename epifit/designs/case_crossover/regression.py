"""One conditional regression: passes over the blocks, summed for the Newton core."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from epifit.designs.case_crossover.blocks import piece_rows
from epifit.designs.case_crossover.layout import Layout, joined_labels
from epifit.designs.case_crossover.plan import Plan
from epifit.designs.case_crossover.sample import Sample, Tally
from epifit.errors import DataWarning, InputError, listed, warn
from epifit.solvers.estimate import ChiSquaredTest, Estimate, estimate, likelihood_ratio_tests, restricted
from epifit.solvers.newton import Evaluation
from epifit.solvers.rank import independent_columns, redundant_exposure, spanning_columns, unexplained
from epifit.solvers.sandwich import cluster_correction
from epifit.terms.variables import Labels, cross

_ROUNDING = 1e-11
"""Variation within sets that is this small beside a column's size is the rounding of a constant."""


@dataclass(frozen=True)
class Regression:
    """A fit of the columns `kept`."""

    kept: np.ndarray
    estimate: Estimate
    covariance: np.ndarray
    dispersion: float | None
    tests: dict[str, ChiSquaredTest]


class _SummedLikelihood:
    """The likelihood of all the blocks. It remembers Pearson's statistic from its latest pass."""

    def __init__(self, over_blocks: Callable[..., list[Any]], layout: Layout) -> None:
        self._over_blocks, self._layout = over_blocks, layout
        self._passes = 0
        self.pearson = 0.0
        self.sizes = np.zeros(len(layout.names))

    def __call__(self, coefficients: np.ndarray) -> Evaluation:
        self._passes += 1
        parts = self._over_blocks(
            _evaluate, self._layout, coefficients, description=f"Fitting, pass {self._passes}"
        )
        evaluations, pearsons, sizes = zip(*parts, strict=True)
        self.pearson, self.sizes = sum(pearsons), np.max(sizes, axis=0)
        return reduce(add, evaluations)


def _evaluated(sample: Sample, layout: Layout, coefficients: np.ndarray) -> Iterator[tuple]:
    held = sample.matrices is not None
    for piece in [sample] if held else sample.pieces(piece_rows(len(layout.names))):
        matrix, sizes = layout.matrix(piece)
        offset = None if piece.offset is None else piece.offset[piece.sets.rows]
        yield piece, matrix, sizes, *piece.sets.evaluate(matrix, coefficients, offset)


def _evaluate(
    sample: Sample, layout: Layout, coefficients: np.ndarray
) -> tuple[Evaluation, float, np.ndarray]:
    parts = [
        (evaluation, pearson, sizes)
        for _, _, sizes, evaluation, pearson, _ in _evaluated(sample, layout, coefficients)
    ]
    evaluations, pearsons, sizes = zip(*parts, strict=True)
    return reduce(add, evaluations), sum(pearsons), np.max(sizes, axis=0)


def regress(
    over_blocks: Callable[..., list[Any]], layout: Layout, plan: Plan, tally: Tally, *, brief: bool
) -> Regression:
    """Fit the columns that vary within sets. A `brief` fit has no tests, and repeats no warning."""
    summed, width = _SummedLikelihood(over_blocks, layout), len(layout.names)
    at_zero = summed(np.zeros(width))
    if not at_zero.is_finite:
        huge = [layout.owners[j] for j in np.flatnonzero(~np.isfinite(np.diag(at_zero.information)))]
        raise InputError(f"{listed(dict.fromkeys(huge))}: the values are too large to square. Rescale them.")
    kept = _estimable(at_zero.information, summed.sizes, layout, tally, quiet=brief)
    embedding = np.eye(width)[:, kept]
    likelihood = restricted(summed, embedding)
    spare = tally.rows - tally.sets

    def dispersion(coefficients: np.ndarray, freedom: float) -> float:
        if spare <= freedom:
            raise InputError("The model leaves nothing to estimate a dispersion from. Simplify confounders.")
        likelihood(coefficients)
        return summed.pearson / (spare - freedom)

    fitted = estimate(
        likelihood,
        np.zeros(len(kept)),
        names=[layout.owners[j] for j in kept],
        penalties=layout.terms.penalties(),
        scale=dispersion if plan.family == "quasipoisson" else None,
        at_start=Evaluation(at_zero.value, at_zero.gradient[kept], at_zero.information[np.ix_(kept, kept)]),
    )
    residual_df = spare - float(fitted.freedom.sum())
    # The latest pass was within a negligible step of the maximum.
    pearson = summed.pearson / residual_df if plan.has_dispersion and residual_df > 0 else None
    covariance = fitted.scale * fitted.inverse
    if plan.cluster:
        parts = over_blocks(
            _cluster_scores,
            layout,
            embedding @ fitted.optimum.coefficients,
            description="Clustering the errors",
        )
        sums = _summed_by_cluster(parts)[1]
        scores, expected = sums[:, kept], sums[:, -1]
        middle = scores.T @ scores
        middle *= cluster_correction(expected, " and ".join(plan.cluster), coefficients=layout.terms.width)
        if fitted.penalty is not None:
            middle += fitted.scale * fitted.penalty
        covariance = fitted.inverse @ middle @ fitted.inverse
    if not brief:  # meta-smoothing weights its parts by their plain errors
        covariance = covariance + fitted.smoothing_allowance(layout.terms.unconditional)
    # A likelihood ratio takes the sets to be independent, which clustering denies.
    tests = (
        {}
        if brief or plan.cluster
        else likelihood_ratio_tests(likelihood, fitted, layout.terms.restrictions())
    )
    return Regression(kept, fitted, (covariance + covariance.T) / 2, pearson, tests)


def _estimable(
    information: np.ndarray, sizes: np.ndarray, layout: Layout, tally: Tally, *, quiet: bool
) -> np.ndarray:
    """The columns to fit. Confounders that the matching or earlier ones span go; such an exposure is an error."""
    varies = np.sqrt(np.diag(information) / tally.events) > _ROUNDING * sizes
    information = information * np.outer(varies, varies)
    owners, first_exposure = np.array(layout.owners), len(varies) - layout.terms.width
    scale, exposures = np.diag(information), np.arange(first_exposure, len(varies))
    keep = spanning_columns(information[:first_exposure, :first_exposure], scale=scale[:first_exposure])
    left, scale = unexplained(information, np.flatnonzero(keep), exposures), scale[exposures]
    # A penalty settles a curve where there are no data, as in a subgroup that never reaches the last knots.
    for penalty, _ in layout.terms.penalties().values():
        weighted = penalty * scale[np.diag(penalty) > 0].sum() / np.trace(penalty)
        left, scale = left + weighted, scale + np.diag(weighted)
    keep = np.r_[keep, independent_columns(left, scale=scale)]
    constant = [term for term in dict.fromkeys(layout.owners) if not varies[owners == term].any()]
    for column in exposures[~keep[exposures]]:
        if layout.owners[column] in constant:
            raise InputError(
                f"Exposure '{layout.owners[column]}' is constant within every set, so comparing a case with its "
                "referents says nothing of it. This design needs an exposure that changes from day to day."
            )
        raise redundant_exposure(information, int(column), keep, layout.owners)
    if constant and not quiet:
        warn(
            f"confounders: {listed(constant)} {'is' if len(constant) == 1 else 'are'} constant within every set, "
            "and so left out: the matching controls for that already. To see whether it modifies an effect, use by.",
            DataWarning,
        )
    return np.flatnonzero(keep)


def _cluster_scores(
    sample: Sample, layout: Layout, coefficients: np.ndarray
) -> tuple[list[Labels], np.ndarray]:
    """The clusters, and for each its scores and then its expected events."""
    parts = []
    for piece, matrix, _, _, _, shares in _evaluated(sample, layout, coefficients):
        codes = [each.codes[piece.sets.rows] for each in piece.clusters]
        clusters = cross(codes)
        examples = np.unique(clusters, return_index=True)[1]
        labels = [Labels(own[examples], each.levels) for own, each in zip(codes, piece.clusters, strict=True)]
        sets = piece.sets.codes
        expected = np.bincount(clusters, np.bincount(sets, piece.sets.counts)[sets] * shares)
        parts.append((labels, np.c_[piece.sets.cluster_scores(matrix, shares, clusters), expected]))
    return _summed_by_cluster(parts)


def _summed_by_cluster(parts: Sequence[tuple[list[Labels], np.ndarray]]) -> tuple[list[Labels], np.ndarray]:
    """Add the scores of clusters that several parts share, as every block shares the days."""
    labels = [joined_labels(column) for column in zip(*(own for own, _ in parts), strict=True)]
    clusters = cross([each.codes for each in labels])
    examples = np.unique(clusters, return_index=True)[1]
    sums, done = np.zeros((len(examples), parts[0][1].shape[1])), 0
    for _, scores in parts:
        sums[clusters[done : done + len(scores)]] += scores
        done += len(scores)
    return [Labels.of(each.levels[each.codes[examples]]) for each in labels], sums
