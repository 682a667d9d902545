"""A block proposal that follows the posterior's curved ridges."""

from dataclasses import dataclass, replace

import numpy as np

_DEGREES_OF_FREEDOM = 6
_WALK = 0.9
# Shrinks the curvature towards none, with the weight of this many independent points.
_RIDGE = 1.0
# A parameter whose log has a larger standard deviation than this comes close to zero.
_NEAR_ZERO = 0.35
_KNEE = 0.25


@dataclass(frozen=True, eq=False)
class Proposal:
    """A map between points and *scores* that are nearly independent standard normals.

    The ridges are straightest on the parameters' own scale, so that is used; a vague parameter is raised
    to a power below one, and under its `knee` the scale turns logarithmic, so every score is a point.
    Taken in `order`, each is then a function of those before it plus a multiple of its score.
    """

    order: np.ndarray
    powers: np.ndarray
    knees: np.ndarray
    centre: np.ndarray
    spread: np.ndarray
    slopes: tuple[np.ndarray, ...]
    scales: np.ndarray

    @classmethod
    def learnt(cls, points: np.ndarray, weights: np.ndarray) -> "Proposal":
        """The map fitted to points whose weights add up to their effective number, vaguest parameter first."""
        log_mean, log_sd = _moments(points, weights)
        order = np.argsort(-log_sd)
        powers = np.minimum(1, _NEAR_ZERO / log_sd[order])
        knees = _KNEE * np.exp(powers * log_mean[order])
        raised = _unbounded(np.exp(powers * points[:, order]), knees)
        centre, spread = _moments(raised, weights)
        standard = (raised - centre) / spread
        slopes, scales = [], []
        for at, column in enumerate(standard.T):
            features = _features(standard[:, :at])
            penalty = np.diag(np.where(np.arange(features.shape[1]) > at, _RIDGE, 1e-6))
            weighted = features.T * weights
            slopes.append(np.linalg.solve(weighted @ features + penalty, weighted @ column))
            scales.append(_moments(column - features @ slopes[-1], weights)[1])
        return cls(order, powers, knees, centre, spread, tuple(slopes), np.array(scales))

    def widened(self, factor: float) -> "Proposal":
        return replace(self, scales=self.scales * factor)

    def points(self, scores: np.ndarray) -> np.ndarray:
        standard = np.empty_like(scores)
        for at, slope in enumerate(self.slopes):
            standard[:, at] = _features(standard[:, :at]) @ slope + self.scales[at] * scores[:, at]
        with np.errstate(all="ignore"):  # far in the tails a point is infinite, and is rejected
            raised = self.knees * np.log1p(np.exp((self.centre + self.spread * standard) / self.knees))
            return (np.log(raised) / self.powers)[:, np.argsort(self.order)]

    def scores(self, points: np.ndarray) -> np.ndarray:
        raised = _unbounded(np.exp(self.powers * points[:, self.order]), self.knees)
        standard = (raised - self.centre) / self.spread
        expected = [_features(standard[:, :at]) @ slope for at, slope in enumerate(self.slopes)]
        return (standard - np.column_stack(expected)) / self.scales

    def log_jacobian(self, points: np.ndarray) -> np.ndarray:
        """Add this to the log density of points to get that of their scores, less a constant."""
        logs = self.powers * points[:, self.order]
        with np.errstate(all="ignore"):
            values = (np.log(-np.expm1(-np.exp(logs) / self.knees)) - logs).sum(axis=1)
        return np.where(np.isfinite(values), values, -np.inf)

    def jacobian(self, score: np.ndarray) -> np.ndarray:
        """[score, output]: derivatives of the point and then of `log_jacobian`, exact by the complex step."""
        points = self.points(score + 1e-30j * np.eye(len(score)))
        return np.column_stack([points, self.log_jacobian(points)]).imag * 1e30


def walk(scores: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """A symmetric step. Its length varies, so that a chain also moves where the map fits badly."""
    return scores + _WALK * random.uniform(0.15, 1, (len(scores), 1)) * random.standard_normal(scores.shape)


def jump(shape: tuple[int, ...], random: np.random.Generator) -> np.ndarray:
    """Fresh scores from a multivariate t, whose tails outweigh the posterior's."""
    mixing = random.chisquare(_DEGREES_OF_FREEDOM, (shape[0], 1)) / _DEGREES_OF_FREEDOM
    return random.standard_normal(shape) / np.sqrt(mixing)


def jump_log_density(scores: np.ndarray) -> np.ndarray:
    power = -(_DEGREES_OF_FREEDOM + scores.shape[1]) / 2
    return power * np.log1p((scores**2).sum(axis=1) / _DEGREES_OF_FREEDOM)


def _features(standard: np.ndarray) -> np.ndarray:
    """A constant, the values, and curved terms that level off outside the pilot's range."""
    bounded = 3 * np.tanh(standard / 3)
    products = (bounded[:, :, None] * bounded[:, None, :])[:, np.tri(standard.shape[1], dtype=bool)]
    return np.concatenate([np.ones((len(standard), 1)), standard, bounded, products], axis=1)


def _unbounded(values: np.ndarray, knees: np.ndarray) -> np.ndarray:
    """The inverse of the softplus function."""
    return values + knees * np.log(-np.expm1(-values / knees))


def _moments(values: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    mean = np.average(values, axis=0, weights=weights)
    return mean, np.sqrt(np.average((values - mean) ** 2, axis=0, weights=weights))
