"""One log-linear regression of counts, from its columns to its estimate."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from epifit.base.errors import FitError, InputError, StatisticalWarning, warn
from epifit.designs.shared.levels import in_levels_without_events
from epifit.solvers.counts import CountLikelihood
from epifit.solvers.estimate import (
    ChiSquaredTest,
    Estimate,
    estimate,
    fit_restricted,
    likelihood_ratio_tests,
    restricted,
)
from epifit.solvers.matrix import ModelMatrix
from epifit.solvers.newton import Separation, maximise, separation_along, solve
from epifit.solvers.rank import warn_of_lost_terms
from epifit.terms.confounders import Columns, ConfounderColumns
from epifit.terms.mixture import ExposureTerms

FAMILIES = ("quasipoisson", "poisson", "negative-binomial")
_MOST_THETA_ROUNDS = 50


@dataclass(frozen=True)
class Regression:
    """A fit in working coefficients, on the rows that carry information."""

    rows: np.ndarray
    likelihood: CountLikelihood
    estimate: Estimate
    means: np.ndarray
    dispersion: float


def regress(
    columns_of: Callable[[np.ndarray], tuple[ConfounderColumns, Columns]],
    rows: np.ndarray,
    *,
    counts: np.ndarray,
    offset: np.ndarray,
    terms: ExposureTerms,
    family: str,
) -> Regression:
    """Fit the rows, less those that a confounder fits exactly as zero: they say nothing of any effect."""
    separation = None
    while True:
        confounders, exposures = columns_of(rows)
        hopeless = in_levels_without_events(confounders, counts[rows])
        if not hopeless.any():
            try:
                matrix = ModelMatrix.build(confounders, exposures, penalties=terms.penalties().values())
            except InputError:
                if separation is None:
                    raise
                raise separation from None
            likelihood = CountLikelihood(matrix, counts[rows], offset[rows])
            try:
                regression = _regress(likelihood, rows, terms, family)
            except Separation as error:
                assert error.direction is not None
                separation = separation_along(
                    matrix.original(error.direction), matrix.squares(), matrix.terms
                )
                hopeless = _driven_to_zero(likelihood, error.direction)
                if not hopeless.any():
                    raise separation from None
            else:
                warn_of_lost_terms(matrix.lost)
                return regression
        rows = rows[~hopeless]


def _driven_to_zero(likelihood: CountLikelihood, direction: np.ndarray) -> np.ndarray:
    """The rows whose expected count is heading for zero. None if a row with events moves too."""
    drift = likelihood.matrix.times(direction)
    return (drift < -0.01) & (np.abs(drift[likelihood.counts > 0]).max() < 1e-3)


def _regress(likelihood: CountLikelihood, rows: np.ndarray, terms: ExposureTerms, family: str) -> Regression:
    matrix = likelihood.matrix
    if len(rows) <= matrix.width:
        raise InputError(
            f"The model has {matrix.width:,} independent columns for {len(rows):,} rows, so nothing is left to "
            "estimate an error from. Simplify confounders."
        )
    to_original = linalg.solve_triangular(matrix.exposure_triangle, np.eye(terms.width))
    penalties = {
        name: (to_original.T @ each @ to_original, rank) for name, (each, rank) in terms.penalties().items()
    }

    def pearson(working: np.ndarray, freedom: float) -> float:
        return float(
            (likelihood.pearson_residuals(likelihood.means(working)) ** 2).sum() / (len(rows) - freedom)
        )

    def fit(start: np.ndarray) -> Estimate:
        scale = pearson if family == "quasipoisson" else None
        return estimate(likelihood, start, names=matrix.terms, penalties=penalties, scale=scale)

    fitted = fit(likelihood.start())
    if family == "negative-binomial":
        for _ in range(_MOST_THETA_ROUNDS):
            previous, likelihood = (
                likelihood,
                likelihood.with_best_theta(likelihood.means(fitted.optimum.coefficients)),
            )
            fitted = fit(fitted.optimum.coefficients)
            # Smoothing is chosen afresh in each round, and only to a looser tolerance.
            if _same_theta(previous, likelihood, 1e-3 if penalties else 1e-7):
                break
        else:
            raise FitError("The negative binomial's theta has not converged. Use family quasipoisson.")
        if np.isinf(likelihood.theta):
            warn(
                "The counts vary no more than Poisson counts, so the negative binomial fit is the Poisson one.",
                StatisticalWarning,
            )
        information = likelihood.expected_information(likelihood.means(fitted.optimum.coefficients))
        penalty = 0 if fitted.penalty is None else fitted.penalty
        fitted = replace(fitted, inverse=solve(information + penalty, np.eye(matrix.width)))
    working = fitted.optimum.coefficients
    return Regression(
        rows, likelihood, fitted, likelihood.means(working), pearson(working, fitted.freedom.sum())
    )


def _same_theta(first: CountLikelihood, second: CountLikelihood, tolerance: float = 1e-7) -> bool:
    return bool(np.isclose(1 / first.theta, 1 / second.theta, rtol=tolerance, atol=1e-3 * tolerance))


def simpler_model_tests(regression: Regression, terms: ExposureTerms) -> dict[str, ChiSquaredTest]:
    """Likelihood-ratio tests of the interactions and of non-linearity, where the model has them."""
    likelihood, larger = regression.likelihood, regression.estimate
    restrictions = {
        test: linalg.orth(likelihood.matrix.exposure_triangle @ each, rcond=0)
        for test, each in terms.restrictions().items()
    }
    tests = likelihood_ratio_tests(likelihood, larger, restrictions)
    if np.isinf(likelihood.theta):
        return tests
    # As in R's anova of glm.nb fits, the simpler model gets its own theta.
    for test, restriction in restrictions.items():
        optimum, _, embedding = fit_restricted(likelihood, larger, restriction, test=test)
        penalty = None if larger.penalty is None else embedding.T @ larger.penalty @ embedding
        simpler = likelihood
        for _ in range(_MOST_THETA_ROUNDS):
            previous, simpler = (
                simpler,
                simpler.with_best_theta(simpler.means(embedding @ optimum.coefficients)),
            )
            names = [test] * len(optimum.coefficients)
            optimum = maximise(
                restricted(simpler, embedding), optimum.coefficients, names=names, penalty=penalty
            )
            if _same_theta(previous, simpler):
                break
        gain = likelihood.log_likelihood(regression.means) - simpler.log_likelihood(
            simpler.means(embedding @ optimum.coefficients)
        )
        tests[test] = ChiSquaredTest.of(2 * gain, tests[test].df)
    return tests
