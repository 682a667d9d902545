"""What a time series can learn from given days, for its power."""

import numpy as np

from epifit.designs.shared.days import Days
from epifit.designs.shared.information import Information
from epifit.solvers.counts import CountLikelihood
from epifit.solvers.matrix import ModelMatrix
from epifit.solvers.newton import maximise
from epifit.solvers.rank import warn_of_lost_terms


class TimeSeriesInformation(Information):
    """Poisson regression. The approximate formula rests on the exposures' least-squares residuals."""

    def __init__(self, days: Days) -> None:
        self.days, self.usable = days, np.ones(len(days.rows), dtype=bool)
        self._matrix = ModelMatrix.build(days.confounders, days.exposures)
        warn_of_lost_terms(self._matrix.lost)
        self.weights = self._weights(self._matrix)

    def _approximate_information(self) -> np.ndarray:
        # With the confounders profiled out, this leaves the sample covariance of the exposures' residuals.
        return self._matrix.gram() / (len(self.usable) - 1)

    def _fit(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        likelihood = CountLikelihood(self._matrix, counts, self.days.offset)
        optimum = maximise(likelihood, likelihood.start(), names=self._matrix.terms)
        return optimum.coefficients, optimum.evaluation.information, self._matrix.gram(counts)
