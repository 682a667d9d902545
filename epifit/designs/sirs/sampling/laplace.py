"""The Laplace approximation, under which the regression coefficients integrate out in closed form."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from epifit.base.choices import PrevalencePrior
from epifit.designs.sirs.equations.likelihood import GroupRegression
from epifit.solvers.matrix import ModelMatrix

# An epidemic whose mean prevalence is below this has died out, and is given no posterior mass.
EXTINCT = 1e-7
# Prevalence is constant, or else a covariate, once this little of it is left by the projection.
_COLLINEAR = 1e-11
# The places in a summary that follow its coordinates.
_LINEAR, _MEAN, _SQUARE = -3, -2, -1


@dataclass(frozen=True, eq=False)
class Quadratic:
    """A group's log likelihood as linear·η − η·Wη/2, with the fixed covariates projected out once.

    `matrix` times `whiten` is a basis orthonormal under W; it is never formed, so indicators stay sparse. A
    prevalence x enters only through its *summary*: its coordinates on that basis, linear·x, its mean, and x·Wx.
    """

    weights: np.ndarray
    linear: np.ndarray
    matrix: ModelMatrix
    whiten: np.ndarray
    weighted_indicators: sparse.csr_array
    weighted_rest: np.ndarray
    centre: np.ndarray
    to_coefficients: np.ndarray

    @classmethod
    def about(cls, regression: GroupRegression, predictor: np.ndarray) -> "Quadratic":
        """The second-order expansion about a linear predictor."""
        score, information = regression.score(predictor), regression.information(predictor)
        return cls._build(regression, information, score + information * predictor)

    @classmethod
    def by_population(cls, regression: GroupRegression) -> "Quadratic":
        """Least squares on the rates with weights in proportion to population, which needs no fit."""
        rate = regression.mean_rate
        return cls._build(regression, regression.population / rate, regression.admissions / rate)

    @classmethod
    def _build(cls, regression: GroupRegression, weights: np.ndarray, linear: np.ndarray) -> "Quadratic":
        matrix = regression.matrix
        whiten = np.linalg.inv(np.linalg.cholesky(matrix.gram(weights))).T
        return cls(
            weights=weights,
            linear=linear,
            matrix=matrix,
            whiten=whiten,
            weighted_indicators=sparse.csr_array(matrix.grouped.T * weights),
            weighted_rest=np.vstack(
                [matrix.orthonormal.T * weights, linear, np.full(len(linear), 1 / len(linear))]
            ),
            centre=matrix.transposed_times(linear) @ whiten,
            to_coefficients=matrix.original(whiten),
        )

    @property
    def summary_width(self) -> int:
        return self.matrix.width + 3

    def summarise(self, prevalence: np.ndarray) -> np.ndarray:
        """[set, summary] from [set, row]."""
        sums = np.hstack([(self.weighted_indicators @ prevalence.T).T, prevalence @ self.weighted_rest.T])
        squares = np.square(prevalence) @ self.weights
        return np.column_stack([sums[:, :-2] @ self.whiten, sums[:, -2:], squares])

    def log_marginal(self, summary: np.ndarray, prevalence_prior: PrevalencePrior) -> np.ndarray:
        """The log likelihood integrated over all coefficients, less a constant."""
        score, information = self._of_prevalence(summary)
        mean = summary[..., _MEAN]
        with np.errstate(all="ignore"):
            value = 0.5 * score**2 / information
            # The spread is the root of the information, so a prior by spread cancels this.
            if prevalence_prior == "mean":
                value += np.log(mean) - 0.5 * np.log(information)
            usable = (mean > EXTINCT) & (mean < 1) & (information > _COLLINEAR * summary[..., _SQUARE])
        return np.where(usable, value, -np.inf)

    def draw(self, summary: np.ndarray, random: np.random.Generator) -> np.ndarray:
        """Coefficients given each summary: that of prevalence, then those of the design."""
        score, information = self._of_prevalence(summary)
        slope = (score + np.sqrt(information) * random.standard_normal(score.shape)) / information
        slope, coordinates = slope[..., None], summary[..., :_LINEAR]
        others = self.centre - slope * coordinates + random.standard_normal(coordinates.shape)
        return np.concatenate([slope, others @ self.to_coefficients.T], axis=-1)

    def draw_without_prevalence(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Coefficients of the design when it is the whole model."""
        return (self.centre + random.standard_normal((count, len(self.centre)))) @ self.to_coefficients.T

    def log_likelihood(self, predictor: np.ndarray) -> np.ndarray:
        """The approximate log likelihood of each set of predictors, less a constant."""
        return predictor @ self.linear - 0.5 * np.square(predictor) @ self.weights

    def _of_prevalence(self, summary: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The score at zero, and the information, for its coefficient once the others are gone."""
        coordinates = summary[..., :_LINEAR]
        with np.errstate(all="ignore"):
            score = summary[..., _LINEAR] - coordinates @ self.centre
            return score, summary[..., _SQUARE] - (coordinates**2).sum(axis=-1)
