"""Dense columns for the likelihoods that compare rows within sets, where any constant cancels."""

import numpy as np
from scipy import sparse

from epifit import limits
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
