"""One conditional regression: passes over the blocks, summed for the Newton core."""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from epifit.base.errors import DataWarning, InputError, listed, warn
from epifit.designs.case_crossover.fitting.blocks import piece_rows
from epifit.designs.case_crossover.fitting.layout import Layout, joined_labels
from epifit.designs.case_crossover.inputs.plan import Plan
from epifit.designs.case_crossover.inputs.sample import Sample, Tally
from epifit.designs.shared.solution import MappedColumns, Solution, estimate_on
from epifit.solvers.estimate import restricted
from epifit.solvers.newton import Evaluation
from epifit.solvers.rank import Basis, choose_basis, warn_of_lost_terms
from epifit.solvers.sandwich import Sandwich, clustered
from epifit.terms.variables import Labels, cross

_EXPOSURE_LEFT = 1e-5
"""The least share of an exposure that other terms must leave, since the exposures are fitted as they are."""


@dataclass(frozen=True, kw_only=True)
class ConditionalRegression(Solution):
    """A fit of the columns of `layout` that are not redundant."""

    layout: Layout
    embedding: np.ndarray
    """Maps their working coefficients to those of all the columns."""
    dispersion: float | None
    sandwich: Sandwich | None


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
    over_blocks: Callable[..., list[Any]],
    layout: Layout,
    plan: Plan,
    tally: Tally,
    *,
    brief: bool,
    emptied: Collection[str],
) -> ConditionalRegression:
    """Fit the columns that vary within sets. A `brief` fit repeats no warning.

    The terms in `emptied` have had levels left out, which was reported and may have left them constant.
    """
    summed, width = _SummedLikelihood(over_blocks, layout), len(layout.names)
    at_zero = summed(np.zeros(width))
    basis = choose_basis(
        at_zero.information,
        lambda weights: reduce(
            add, over_blocks(_products, layout, weights, description="Checking the columns")
        ),
        terms=layout.owners,
        offsets=summed.sizes * np.sqrt(tally.events),
        indicators=layout.indicators,
        exposures=layout.terms.width,
        penalties=layout.terms.penalties().values(),
        least_left=_EXPOSURE_LEFT,
        if_constant="is constant within every set, so comparing a case with its referents says nothing of it. "
        "This design needs an exposure that changes from day to day.",
    )
    if not brief:
        _warn_of_unused_terms(basis, emptied)
    kept = basis.kept
    if len(basis.replaced):
        layout = layout.conditioned(basis)
        summed = _SummedLikelihood(over_blocks, layout)
        at_zero = summed(np.zeros(width))
    embedding = np.eye(width)[:, kept]
    likelihood = restricted(summed, embedding)
    spare = tally.rows - tally.sets

    def dispersion(coefficients: np.ndarray, freedom: float) -> float:
        if spare <= freedom:
            raise InputError("The model leaves nothing to estimate a dispersion from. Simplify confounders.")
        likelihood(coefficients)
        return summed.pearson / (spare - freedom)

    names = [layout.names[column] for column in kept]
    columns = MappedColumns(
        names=names,
        terms=[layout.owners[column] for column in kept],
        redundant=sorted(set(layout.names) - set(names)),
        to_original=layout.original(np.eye(len(kept)), kept),
        exposure_triangle=np.eye(layout.terms.width),
    )
    fitted = estimate_on(
        columns,
        layout.terms,
        likelihood,
        scale=dispersion if plan.family == "quasipoisson" else None,
        at_start=Evaluation(at_zero.value, at_zero.gradient[kept], at_zero.information[np.ix_(kept, kept)]),
    )
    residual_df = spare - float(fitted.freedom.sum())
    # The latest pass was within a negligible step of the maximum.
    pearson = summed.pearson / residual_df if plan.has_dispersion and residual_df > 0 else None
    sandwich = None
    if plan.cluster:
        parts = over_blocks(
            _cluster_scores,
            layout,
            embedding @ fitted.optimum.coefficients,
            description="Clustering the errors",
        )
        sums = _summed_by_cluster(parts)[1]
        sandwich = clustered(sums[:, kept], sums[:, -1], plan.cluster, coefficients=layout.terms.width)
    return ConditionalRegression(
        columns=columns,
        terms=layout.terms,
        likelihood=likelihood,
        estimate=fitted,
        layout=layout,
        embedding=embedding,
        dispersion=pearson,
        sandwich=sandwich,
    )


def _products(sample: Sample, layout: Layout, weights: np.ndarray) -> np.ndarray:
    """As the rank check asks, with the information at no effect for the product."""
    width, total = len(weights), np.zeros((sum(weights.shape), weights.shape[1]))
    for piece in [sample] if sample.matrices is not None else sample.pieces(piece_rows(width)):
        matrix = layout.matrix(piece)[0]
        both = np.vstack([matrix, weights.T @ matrix])
        offset = None if piece.offset is None else piece.offset[piece.sets.rows]
        total += piece.sets.evaluate(both, np.zeros(len(both)), offset)[0].information[:, width:]
    return total


def _warn_of_unused_terms(basis: Basis, emptied: Collection[str]) -> None:
    if constant := [term for term in basis.constant if term not in emptied]:
        warn(
            f"confounders: {listed(constant, most=len(constant))} {'is' if len(constant) == 1 else 'are'} constant "
            "within every set, and so left out: the matching controls for that already. To see whether it modifies "
            "an effect, use by.",
            DataWarning,
        )
    warn_of_lost_terms([term for term in basis.lost if term not in constant])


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
