"""One Cox regression, from its columns to its estimate."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from epifit.designs.cohort.follow_up import FollowUp
from epifit.designs.cohort.likelihood import Hazards, PartialLikelihood
from epifit.designs.cohort.risk_sets import RiskSets
from epifit.designs.dense import centred_columns, informative_columns
from epifit.errors import DataWarning, listed, warn
from epifit.solvers.estimate import Estimate, estimate
from epifit.solvers.newton import Separation, separation_along
from epifit.terms.confounders import Columns, ConfounderColumns
from epifit.terms.mixture import ExposureTerms

# lifelines loops in Python over rows and strata, and with late entry rescans every row at each event time.
_LIFELINES_ROWS = 20_000
_LIFELINES_STRATA = 50
_LIFELINES_SCANS = 5_000_000


@dataclass(frozen=True)
class CoxRegression:
    """A fit in working coefficients, which are `triangle` times those of the named columns."""

    likelihood: PartialLikelihood
    estimate: Estimate
    triangle: np.ndarray
    names: list[str]
    terms: list[str]
    redundant: list[str]

    def hazards(self) -> Hazards:
        """The risk sets at the estimate."""
        return Hazards(self.likelihood, self.estimate.optimum.coefficients)

    def original(self, working: np.ndarray) -> np.ndarray:
        """Working coefficients, or a matrix with one row for each, on the scale of the data."""
        return linalg.solve_triangular(self.triangle, working)


def regress(
    confounders: ConfounderColumns,
    exposures: Columns,
    follow_up: FollowUp,
    *,
    strata: np.ndarray,
    terms: ExposureTerms,
) -> CoxRegression:
    """Fit rows that are all complete. Redundant confounder columns are left out."""
    columns, names, owners = centred_columns(confounders, exposures)
    sets = RiskSets(follow_up.entry, follow_up.exit, follow_up.event, strata)
    keep, information = _informative(PartialLikelihood(sets, columns), owners, terms.width)
    kept = np.flatnonzero(keep)

    # Columns with unit information make the arithmetic independent of their units.
    triangle = linalg.cholesky(information[np.ix_(kept, kept)])
    to_original = linalg.solve_triangular(triangle, np.eye(len(kept)))
    likelihood = PartialLikelihood(sets, columns[:, kept] @ to_original)
    del columns
    own = to_original[-terms.width :, -terms.width :]
    penalties = {name: (own.T @ each @ own, rank) for name, (each, rank) in terms.penalties().items()}
    start = np.zeros(len(kept)) if penalties else _lifelines_estimate(likelihood, follow_up, strata)
    owners = [owners[column] for column in kept]
    try:
        fitted = estimate(likelihood, start, names=owners, penalties=penalties)
    except Separation as error:
        raise separation_along(to_original @ error.direction, np.diag(information)[kept], owners) from None
    return CoxRegression(
        likelihood,
        fitted,
        triangle,
        [names[column] for column in kept],
        owners,
        [name for name, used in zip(names, keep, strict=True) if not used],
    )


def _informative(
    likelihood: PartialLikelihood, owners: list[str], width: int
) -> tuple[np.ndarray, np.ndarray]:
    """A mask of the columns that vary independently within risk sets, and the information at no effect."""
    null = Hazards(likelihood, np.zeros(len(owners)))
    information = null.information()
    scale = np.einsum("i,ij,ij->j", null.expected(), likelihood.columns, likelihood.columns)
    keep, constant = informative_columns(
        information,
        scale=scale,
        owners=owners,
        width=width,
        sameness="for everyone at risk at each event, so it has no effect to estimate. It must vary within "
        "strata at a given time: drop a column from strata.",
    )
    if constant:
        warn(
            f"confounders: {listed(constant)} is constant among those at risk together, and is left out.",
            DataWarning,
        )
    return keep, information


def _lifelines_estimate(likelihood: PartialLikelihood, follow_up: FollowUp, strata: np.ndarray) -> np.ndarray:
    """The coefficients from lifelines, or zeros where it would be slow or cannot settle.

    The Newton core takes either to the same maximum, and names the term if there is none.
    """
    rows, width = likelihood.columns.shape
    late = bool(np.isfinite(follow_up.entry).any())
    if (
        rows > _LIFELINES_ROWS
        or len(np.unique(strata)) > _LIFELINES_STRATA
        or (late and rows * len(likelihood.sets.times) > _LIFELINES_SCANS)
    ):
        return np.zeros(width)
    from lifelines import CoxPHFitter
    from lifelines.exceptions import ConvergenceError

    frame = pd.DataFrame(likelihood.columns).add_prefix("x")
    origin = follow_up.entry.min() if late else 0
    frame = frame.assign(exit=follow_up.exit - origin, event=follow_up.event, stratum=strata)
    if late:
        frame["entry"] = follow_up.entry - origin
    with warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        try:
            fitter = CoxPHFitter().fit(
                frame, "exit", "event", entry_col="entry" if late else None, strata="stratum"
            )
        except (ConvergenceError, ValueError, ArithmeticError):
            return np.zeros(width)
    coefficients = fitter.params_.to_numpy()
    there = likelihood(coefficients)
    # Far along an infinite estimate the information has all but vanished.
    sound = there.is_finite and np.linalg.eigvalsh(there.information)[0] > 1e-3
    return coefficients if sound else np.zeros(width)
