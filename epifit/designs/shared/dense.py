"""Dense columns for the likelihoods that compare rows within sets, where any constant cancels."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import linalg, sparse

from epifit.base import limits
from epifit.designs.shared.solution import MappedColumns
from epifit.solvers.rank import Basis, choose_basis, inexact_sizes, products_of
from epifit.terms.confounders import Columns, ConfounderColumns


@dataclass(frozen=True, kw_only=True)
class DenseColumns(MappedColumns):
    """Working columns with unit information, and the kept ones, which are `working @ triangle` but for constants."""

    working: np.ndarray
    triangle: np.ndarray
    """The inverse of `to_original`."""
    basis: Basis


def dense_columns(
    confounders: ConfounderColumns,
    exposures: Columns,
    *,
    groups: np.ndarray,
    information: Callable[[np.ndarray], np.ndarray],
    if_constant: str,
) -> DenseColumns:
    """The confounders that are not redundant, and then the exposures.

    Rows that are compared, directly or through others, share a code in `groups`; a row in no set has -1.
    So a combination of columns has no `information` exactly when it is constant within those groups.
    """
    parts = [confounders.grouped, confounders.dense, exposures]
    names = [name for part in parts for name in part.names]
    terms = [term for part in parts for term in part.terms]
    limits.check_limit(
        "The number of rows times columns",
        len(groups) * len(names),
        limits.COHORT_VALUES,
        "Use coarser categories in confounders; in a cohort, move them to strata.",
    )
    columns = np.hstack([sparse.csr_array(parts[0].matrix).toarray(), parts[1].matrix, parts[2].matrix])
    compared = np.flatnonzero(groups >= 0)
    offsets = inexact_sizes(columns[compared[:: len(compared) // 256 + 1]]) * np.sqrt(len(compared))
    with np.errstate(over="ignore", invalid="ignore"):
        _centre(columns, groups, compared)
        gram = columns.T @ columns
    basis = choose_basis(
        gram,
        partial(products_of, columns),
        terms=terms,
        offsets=offsets,
        indicators=confounders.indicator_codes,
        exposures=len(exposures.names),
        if_constant=if_constant,
    )
    weights = basis.weights(basis.order)
    columns = columns @ weights
    factor = linalg.cholesky(information(columns))
    whiten = linalg.solve_triangular(factor, np.eye(len(factor)))
    unmix = linalg.solve_triangular(weights[basis.order], np.eye(len(factor)), unit_diagonal=True)
    triangle = (factor @ unmix)[:, np.argsort(basis.order)]
    own = slice(-len(exposures.names), None)
    return DenseColumns(
        working=columns @ whiten,
        to_original=weights[basis.kept] @ whiten,
        triangle=triangle,
        exposure_triangle=triangle[own, own],
        names=[names[column] for column in basis.kept],
        terms=[terms[column] for column in basis.kept],
        redundant=np.delete(names, basis.kept).tolist(),
        basis=basis,
    )


def _centre(columns: np.ndarray, groups: np.ndarray, compared: np.ndarray) -> None:
    """Take each group's middle row from its rows, in place, and empty the rows that are in none.

    Unlike a mean, that leaves a constant at exactly zero, and one wild value does not move all the others.
    """
    sizes = np.bincount(groups[compared])
    by_group = compared[np.argsort(groups[compared], kind="stable")]
    middles = by_group[np.cumsum(sizes) - sizes // 2 - 1]
    columns -= columns[middles][groups]
    columns[groups < 0] = 0
