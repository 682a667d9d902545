"""One Cox regression, from its columns to its estimate."""

from dataclasses import dataclass

import numpy as np

from epifit.base.errors import DataWarning, listed, warn
from epifit.designs.cohort.follow_up import FollowUp
from epifit.designs.cohort.likelihood import Hazards, PartialLikelihood
from epifit.designs.cohort.risk_sets import RiskSets
from epifit.designs.shared.dense import dense_columns
from epifit.solvers.estimate import Estimate, estimate
from epifit.solvers.newton import Separation, separation_along
from epifit.solvers.rank import warn_of_lost_terms
from epifit.terms.confounders import Columns, ConfounderColumns
from epifit.terms.mixture import ExposureTerms


@dataclass(frozen=True)
class CoxRegression:
    """A fit in working coefficients, which are `triangle` times those of the named columns."""

    likelihood: PartialLikelihood
    estimate: Estimate
    triangle: np.ndarray
    to_original: np.ndarray
    names: list[str]
    terms: list[str]
    redundant: list[str]

    def hazards(self) -> Hazards:
        """The risk sets at the estimate."""
        return Hazards(self.likelihood, self.estimate.optimum.coefficients)

    def original(self, working: np.ndarray) -> np.ndarray:
        """Working coefficients, or a matrix with one row for each, on the scale of the data."""
        return self.to_original @ working


def regress(
    confounders: ConfounderColumns,
    exposures: Columns,
    follow_up: FollowUp,
    *,
    strata: np.ndarray,
    terms: ExposureTerms,
) -> CoxRegression:
    """Fit rows that are all complete. Redundant confounder columns are left out."""
    sets = RiskSets(follow_up.entry, follow_up.exit, follow_up.event, strata)
    dense = dense_columns(
        confounders,
        exposures,
        groups=sets.chains,
        information=lambda columns: Hazards(
            PartialLikelihood(sets, columns), np.zeros(columns.shape[1])
        ).information(),
        if_constant="is the same for everyone at risk at each event, so it has no effect to estimate. It must vary "
        "within strata at a given time: drop a column from strata.",
    )
    if constant := dense.basis.constant:
        warn(
            f"confounders: {listed(constant, most=len(constant))} is constant among those at risk together, and is "
            "left out.",
            DataWarning,
        )
    warn_of_lost_terms([term for term in dense.basis.lost if term not in constant])
    likelihood, own = (
        PartialLikelihood(sets, dense.working),
        dense.to_original[-terms.width :, -terms.width :],
    )
    penalties = {name: (own.T @ each @ own, rank) for name, (each, rank) in terms.penalties().items()}
    try:
        fitted = estimate(likelihood, np.zeros(len(dense.names)), names=dense.terms, penalties=penalties)
    except Separation as error:
        squares = (dense.triangle**2).sum(axis=0)
        raise separation_along(dense.to_original @ error.direction, squares, dense.terms) from None
    return CoxRegression(
        likelihood, fitted, dense.triangle, dense.to_original, dense.names, dense.terms, dense.redundant
    )
