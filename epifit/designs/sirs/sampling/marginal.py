"""The posterior of the six log parameters alone, and the search for its modes."""

from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from epifit.base.errors import InputError
from epifit.designs.sirs.equations.parameters import NAMES
from epifit.designs.sirs.inputs.design import SirsDesign
from epifit.designs.sirs.sampling.laplace import Quadratic

_SIZE = len(NAMES)
_BATCH = 16
_SCREENED, _CLIMBED = 192, 6
# A second mode within this much log density of the best may hold mass, so it gets a chain.
_RIVAL = 4.0


@dataclass(frozen=True, eq=False)
class Marginal:
    """The log posterior with the coefficients integrated out. A *point* holds the six log parameters."""

    design: SirsDesign
    quadratics: tuple[Quadratic, ...]

    def evaluate(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The log density of a few points, and their groups' summaries side by side."""
        design, priors = self.design, self.design.priors
        values, summaries = priors.log_density(points), []
        with np.errstate(all="ignore"):  # a wild proposal overflows the solver, and is rejected
            prevalence = design.prevalence(np.exp(points))
            for regression, quadratic in zip(design.regressions, self.quadratics, strict=True):
                summaries.append(quadratic.summarise(prevalence[:, regression.rows]))
                values = values + quadratic.log_marginal(summaries[-1], priors.prevalence)
        return np.where(np.isnan(values), -np.inf, values), np.hstack(summaries)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log density of any number of points."""
        batches = [points[at : at + _BATCH] for at in range(0, len(points), _BATCH)]
        return np.concatenate([self.evaluate(batch)[0] for batch in batches])

    def draw_coefficients(self, summaries: np.ndarray, random: np.random.Generator) -> tuple[np.ndarray, ...]:
        """Each group's coefficients given the points that `evaluate` summarised."""
        parts = np.split(summaries, [self.quadratics[0].summary_width], axis=-1)
        return tuple(each.draw(part, random) for each, part in zip(self.quadratics, parts, strict=True))

    def expanded_at(self, point: np.ndarray) -> "Marginal":
        """The same posterior with the likelihood expanded about its best fit at this point."""
        prevalence, regressions = self.design.prevalence(np.exp(point)[None])[0], self.design.regressions
        quadratics = (
            Quadratic.about(each, each.best_predictor(prevalence[each.rows])) for each in regressions
        )
        return replace(self, quadratics=tuple(quadratics))


@dataclass(frozen=True, eq=False)
class Modes:
    """The best mode, then any rivals, and the covariance that the curvature at the best implies."""

    marginal: Marginal
    points: np.ndarray
    covariance: np.ndarray


def find_modes(design: SirsDesign, random: np.random.Generator) -> Modes:
    """Climb from the best of many prior draws, then fix the Laplace approximation at the top."""
    priors = design.priors
    marginal = Marginal(design, tuple(map(Quadratic.by_population, design.regressions)))
    starts = priors.centre + priors.spread * random.standard_normal((_SCREENED, _SIZE))
    values = marginal.log_density(starts)
    if not np.isfinite(values).any():
        raise InputError(
            f"The epidemic dies out, or the solver overflows, at each of {_SCREENED} parameter sets drawn from "
            "the priors. Colds persist only if beta0 exceeds gamma, and both are rates per day: check the priors."
        )
    highest = [at for at in np.argsort(-values)[:_CLIMBED] if np.isfinite(values[at])]
    tops = np.array([_climb(marginal, starts[at]) for at in highest])
    best = tops[np.argmax(marginal.log_density(tops))]
    for _ in range(2):
        marginal = marginal.expanded_at(best)
        best = _climb(marginal, best)
    covariance = _covariance(marginal, best)
    precision, lowest = np.linalg.inv(covariance), marginal.log_density(best[None])[0] - _RIVAL
    points = [best]
    for top, value in zip(tops, marginal.log_density(tops), strict=True):
        if value > lowest and all((top - each) @ precision @ (top - each) > 25 for each in points):
            points.append(top)
    return Modes(marginal, np.array(points), covariance)


def _climb(marginal: Marginal, start: np.ndarray) -> np.ndarray:
    from scipy.optimize import minimize

    step, worst = 1e-6, -marginal.log_density(start[None])[0] + 1e3
    offsets = np.vstack([np.zeros(_SIZE), step * np.eye(_SIZE)])
    # L-BFGS takes a first step of length one, which should be a small part of each prior.
    scale = 0.2 * marginal.design.priors.spread

    def loss(moved: np.ndarray) -> tuple[float, np.ndarray]:
        values = -marginal.log_density(start + scale * moved + offsets)
        if not np.isfinite(values).all():
            return 0.0, np.zeros(_SIZE)
        return values[0] - worst, scale * (values[1:] - values[0]) / step

    options = {"maxfun": 100, "gtol": 0.02, "ftol": 1e-8}
    return start + scale * minimize(loss, np.zeros(_SIZE), jac=True, method="L-BFGS-B", options=options).x


def _covariance(marginal: Marginal, mode: np.ndarray) -> np.ndarray:
    """The inverse curvature by central differences, no wider in any direction than the prior."""
    spread, step = marginal.design.priors.spread, 2e-3
    moves = step * np.diag(spread)
    curvature = np.zeros((_SIZE, _SIZE))
    for a, b in combinations_with_replacement(range(_SIZE), 2):
        both, apart = moves[a] + moves[b], moves[a] - moves[b]
        values = marginal.log_density(mode + np.array([both, apart, -apart, -both]))
        if np.isfinite(values).all():
            curvature[a, b] = curvature[b, a] = values @ [-1, 1, 1, -1] / (4 * step**2)
    sizes, directions = np.linalg.eigh(curvature)
    return (directions / np.maximum(sizes, 1.0)) @ directions.T * np.outer(spread, spread)
