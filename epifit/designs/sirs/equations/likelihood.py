"""The binomial regression of one age group, with an identity link."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifit.base.errors import FitError
from epifit.designs.sirs.equations.parameters import PREVALENCE
from epifit.solvers.matrix import ModelMatrix

# Below this share of the group's mean rate the link bends, so that no probability reaches zero.
_BEND = 1e-3
CEILING = 1 - 1e-9


@dataclass(frozen=True, eq=False)
class GroupRegression:
    """A group's fitted rows and its covariates other than prevalence."""

    admissions: np.ndarray
    population: np.ndarray
    matrix: ModelMatrix
    rows: slice

    @property
    def term_names(self) -> list[str]:
        """What each coefficient multiplies."""
        return [PREVALENCE, *self.matrix.names]

    @cached_property
    def mean_rate(self) -> float:
        return float(self.admissions.sum() / self.population.sum())

    @property
    def bend(self) -> float:
        return _BEND * self.mean_rate

    def from_covariates(self, coefficients: np.ndarray) -> np.ndarray:
        """[set, row]: their part of the predictor, from [set, column] on the scale of the data."""
        return self.matrix.times(self.matrix.working(coefficients.T)).T

    def log_likelihood(self, predictor: np.ndarray) -> np.ndarray:
        """Each row's log likelihood, less its binomial coefficient."""
        straight = np.clip(predictor, self.bend, CEILING)
        log_p, p = np.log(straight), straight
        bent = predictor < self.bend
        if bent.any():
            log_p[bent] += predictor[bent] / self.bend - 1
            p[bent] = np.exp(log_p[bent])
        return self.admissions * log_p + (self.population - self.admissions) * np.log1p(-p)

    def log_binomial_coefficients(self) -> np.ndarray:
        from scipy.special import betaln

        return -np.log1p(self.population) - betaln(self.population - self.admissions + 1, self.admissions + 1)

    def score(self, predictor: np.ndarray) -> np.ndarray:
        """Each row's derivative in the linear predictor."""
        straight, slope, p = self._link(predictor)
        return self.admissions / straight - (self.population - self.admissions) * slope / (1 - p)

    def information(self, predictor: np.ndarray) -> np.ndarray:
        """Each row's observed information in the linear predictor."""
        straight, slope, p = self._link(predictor)
        from_others = (self.population - self.admissions) * slope / (1 - p)
        own = np.where(predictor < self.bend, from_others / self.bend, self.admissions / straight**2)
        return own + from_others * slope / (1 - p)

    def _link(self, predictor: np.ndarray) -> tuple[np.ndarray, np.ndarray | float, np.ndarray]:
        """The predictor held in bounds, the link's slope, and the probability."""
        straight = np.clip(predictor, self.bend, CEILING)
        if predictor.min() >= self.bend:
            return straight, 1.0, straight
        slope = np.exp(np.minimum(predictor / self.bend - 1, 0))
        return straight, slope, straight * slope

    def best_predictor(self, prevalence: np.ndarray | None) -> np.ndarray:
        """The linear predictor at the maximum of the likelihood, which is concave in the coefficients."""
        matrix, count = self.matrix, len(self.admissions)
        rest = np.empty((count, 0))
        if prevalence is not None:
            explained = matrix.times(np.linalg.solve(matrix.gram(), matrix.transposed_times(prevalence)))
            rest = (prevalence - explained)[:, None]
            rest /= np.linalg.norm(rest)
        predictor = np.full(count, self.mean_rate)
        value = self.log_likelihood(predictor).sum()
        # Rows without admissions have no curvature to speak of; a little keeps early steps in bounds.
        damping = self.population / self.mean_rate
        for iteration in range(500):
            information = self.information(predictor) + damping * max(0.2**iteration, 1e-6)
            score, weighted = self.score(predictor), information[:, None] * rest
            gradient = np.r_[matrix.transposed_times(score), score @ rest]
            border = matrix.transposed_times(weighted)
            curvature = np.block([[matrix.gram(information), border], [border.T, rest.T @ weighted]])
            step = np.linalg.solve(curvature, gradient)
            if gradient @ step < 1e-6:
                return predictor
            move = matrix.times(step[: matrix.width]) + rest @ step[matrix.width :]
            for _ in range(50):
                trial = self.log_likelihood(predictor + move).sum()
                if trial >= value:
                    break
                move /= 2
            predictor, value = predictor + move, trial
        raise FitError(
            "The binomial regression did not converge. Look for a covariate that marks only days "
            "without admissions, and remove it."
        )
