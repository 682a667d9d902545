"""Poisson and negative binomial likelihoods with a log link."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import betaln, digamma, gammaln, xlogy

from epifit.solvers.matrix import ModelMatrix
from epifit.solvers.newton import Evaluation, solve_or_fail

_LOG_THETA_RANGE = (np.log(1e-6), np.log(1e8))


@dataclass(frozen=True)
class CountLikelihood:
    """Counts with variance mu + mu²/theta; Poisson when theta is infinite. Its value is -deviance/2."""

    matrix: ModelMatrix
    counts: np.ndarray
    offset: np.ndarray
    theta: float = np.inf

    @cached_property
    def _log_counts(self) -> np.ndarray:
        return np.log(np.where(self.counts > 0, self.counts, 1))

    def means(self, working: np.ndarray) -> np.ndarray:
        """The expected counts."""
        return np.exp(self.matrix.times(working) + self.offset)

    def start(self, categories: Iterable[np.ndarray] = ()) -> np.ndarray:
        """One weighted least-squares step from means that match the counts in each level of these codes in turn."""
        means = np.full(len(self.counts), self.counts.mean())
        for codes in categories:
            means *= (np.bincount(codes, self.counts) / np.bincount(codes, means))[codes]
        means = np.maximum(means, self.counts / 10)  # from far below its count, a row would overshoot
        target = means * (np.log(means) - self.offset) + self.counts - means
        gram, own = self.matrix.gram(means), slice(-self.matrix.exposure_width, None)
        gram[own, own] += means.mean() * self.matrix.support
        return solve_or_fail(gram, self.matrix.transposed_times(target), self.matrix.terms)

    def __call__(self, working: np.ndarray) -> Evaluation:
        counts, theta = self.counts, self.theta
        with np.errstate(over="ignore", invalid="ignore"):
            log_means = self.matrix.times(working) + self.offset
            means = np.exp(log_means)
            value = counts * (log_means - self._log_counts)
            if np.isinf(theta):
                value += counts - means
                weights = means
            else:
                value -= (counts + theta) * np.log1p((means - counts) / (counts + theta))
                weights = means * (1 + counts / theta) / (1 + means / theta) ** 2
            gradient = self.matrix.transposed_times(self.scores(means))
            return Evaluation(float(value.sum()), gradient, self.matrix.gram(weights))

    def scores(self, means: np.ndarray) -> np.ndarray:
        """Each row's derivative of the log-likelihood by its log mean."""
        return (self.counts - means) / (1 + means / self.theta)

    def expected_information(self, means: np.ndarray) -> np.ndarray:
        """Fisher's information, from which R's glm and glm.nb take their errors."""
        return self.matrix.gram(means / (1 + means / self.theta))

    def pearson_residuals(self, means: np.ndarray) -> np.ndarray:
        """Observed less expected, in standard deviations."""
        return (self.counts - means) / np.sqrt(np.maximum(means * (1 + means / self.theta), 1e-300))

    def log_likelihood(self, means: np.ndarray) -> float:
        """The full log-likelihood, constants included."""
        counts, theta = self.counts, self.theta
        if np.isinf(theta):
            return float((xlogy(counts, means) - means - gammaln(counts + 1)).sum())
        ways = -betaln(theta, counts + 1) - np.log(theta + counts)
        return float((ways + xlogy(counts, means / (means + theta)) - theta * np.log1p(means / theta)).sum())

    def with_best_theta(self, means: np.ndarray) -> "CountLikelihood":
        """The likelihood whose theta is the most likely at these means; Poisson if they show no excess."""
        from scipy.optimize import brentq

        counts = self.counts
        distinct, frequencies = np.unique(counts, return_counts=True)

        def slope(log_theta: float) -> float:
            theta = np.exp(log_theta)
            gammas = frequencies @ (digamma(distinct + theta) - digamma(theta))
            return float(gammas + ((means - counts) / (means + theta) - np.log1p(means / theta)).sum())

        excess = ((counts - means) ** 2 - counts).sum()
        low, limit = _LOG_THETA_RANGE
        if excess > 0:
            # Search up from the moment estimate: far above it the slope is lost in rounding.
            for high in np.arange(np.log((means**2).sum() / excess), limit):
                if slope(high) < 0:
                    return replace(
                        self, theta=float(np.exp(brentq(slope, min(low, high - 10), high, xtol=1e-10)))
                    )
        return replace(self, theta=np.inf)
