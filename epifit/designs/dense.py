"""Dense columns for the likelihoods that compare rows within sets, where any constant cancels."""

import numpy as np
from scipy import sparse

from epifit import limits
from epifit.errors import InputError
from epifit.solvers.rank import (
    TOLERANCE,
    independent_columns,
    redundant_exposure,
    spanning_columns,
    unexplained,
)
from epifit.terms.confounders import Columns, ConfounderColumns


def centred_columns(
    confounders: ConfounderColumns, exposures: Columns
) -> tuple[np.ndarray, list[str], list[str]]:
    """The confounders and then the exposures less their means, with each column's name and term."""
    parts = [confounders.grouped, confounders.dense, exposures]
    names = [name for part in parts for name in part.names]
    limits.check_limit(
        "The number of rows times columns",
        exposures.matrix.shape[0] * len(names),
        limits.COHORT_VALUES,
        "Use coarser categories in confounders; in a cohort, move them to strata.",
    )
    columns = np.hstack([sparse.csr_array(parts[0].matrix).toarray(), parts[1].matrix, parts[2].matrix])
    constant = np.ptp(columns, axis=0) == 0
    columns -= columns.mean(axis=0)
    columns[:, constant] = 0  # rounding would otherwise pass for variation
    return columns, names, [term for part in parts for term in part.terms]


def informative_columns(
    information: np.ndarray, *, scale: np.ndarray, owners: list[str], width: int, sameness: str
) -> tuple[np.ndarray, list[str]]:
    """A mask of the columns that vary independently within sets, and the confounders that do not vary at all.

    The last `width` are exposures, which must all vary; `sameness` ends the message for one that does not.
    """
    first = len(owners) - width
    keep = np.ones(len(owners), dtype=bool)
    keep[:first] = spanning_columns(information[:first, :first], scale=scale[:first])
    rest = unexplained(information, np.flatnonzero(keep[:first]), np.arange(first, len(owners)))
    keep[first:] = independent_columns(rest, scale=scale[first:])
    varying = set(np.array(owners)[np.diag(information) > TOLERANCE * scale])
    if not keep[first:].all():
        column = first + int(np.argmin(keep[first:]))
        if owners[column] not in varying:
            raise InputError(f"Exposure '{owners[column]}' is the same {sameness}")
        raise redundant_exposure(information, column, keep, owners)
    return keep, [owner for owner in dict.fromkeys(owners) if owner not in varying]
