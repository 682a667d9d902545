"""From a likelihood to estimates: smoothing chosen by REML, degrees of freedom and likelihood-ratio tests.

The exposure coefficients are always the last ones.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg
from scipy.special import chdtrc

from epifit.errors import FitError
from epifit.solvers.newton import Evaluation, Likelihood, Optimum, maximise, solve

Penalties = Mapping[str, tuple[np.ndarray, int]]
"""By exposure, a penalty on the exposure coefficients and its rank."""

_LOG_SMOOTHING_RANGE = (-14.0, 18.0)


@dataclass(frozen=True)
class Estimate:
    """A maximum with what inference needs. The covariance is `scale` times `inverse`."""

    optimum: Optimum
    inverse: np.ndarray
    penalty: np.ndarray | None
    freedom: np.ndarray
    """Each coefficient's effective degrees of freedom: 1 unless it is penalised."""
    scale: float


@dataclass(frozen=True)
class ChiSquaredTest:
    """A likelihood-ratio or Wald test of a model against a simpler one inside it."""

    statistic: float
    df: float
    p: float

    @classmethod
    def of(cls, statistic: float, df: float) -> "ChiSquaredTest":
        """Refer a statistic to the chi-squared distribution."""
        statistic = max(float(statistic), 0.0)
        # A penalised curve shrunk to a line has next to no freedom, where any statistic would look extreme.
        return cls(statistic, df, float(chdtrc(max(df, 1), statistic)))


def estimate(
    likelihood: Likelihood,
    start: np.ndarray,
    *,
    names: Sequence[str],
    penalties: Penalties | None = None,
    scale: Callable[[np.ndarray, float], float] | None = None,
    at_start: Evaluation | None = None,
) -> Estimate:
    """Fit, choosing any smoothing by REML. `scale` maps coefficients and their freedom to a dispersion."""
    if not penalties:
        return _finish(maximise(likelihood, start, names=names, at_start=at_start), None, scale)
    current = Optimum(start, at_start or likelihood(start), 0)
    balanced = _balanced(penalties, current.evaluation.information)
    log_smoothing = np.zeros(len(penalties))
    for attempt in range(50):
        penalty = _total(balanced, log_smoothing, len(start))
        previous = current
        current = maximise(
            likelihood, current.coefficients, names=names, penalty=penalty, at_start=current.evaluation
        )
        fitted = _finish(current, penalty, scale)
        moved = current.coefficients - previous.coefficients
        if attempt and moved @ current.evaluation.information @ moved < 1e-6:
            return fitted
        log_smoothing = _reml(current, balanced, fitted.scale, log_smoothing if attempt else None)
    raise FitError(
        f"The smoothing of {', '.join(penalties)} has not settled. Use an ns curve with a fixed df."
    )


def _finish(
    optimum: Optimum, penalty: np.ndarray | None, scale: Callable[[np.ndarray, float], float] | None
) -> Estimate:
    information = optimum.evaluation.information
    inverse = solve(information if penalty is None else information + penalty, np.eye(len(information)))
    inverse = (inverse + inverse.T) / 2
    freedom = np.ones(len(inverse)) if penalty is None else 1 - (inverse * penalty).sum(axis=1)
    dispersion = 1.0 if scale is None else scale(optimum.coefficients, float(freedom.sum()))
    return Estimate(optimum, inverse, penalty, freedom, dispersion)


def _profiled(information: np.ndarray, width: int) -> tuple[np.ndarray, np.ndarray]:
    """The exposures' information with the other coefficients profiled out, and the regression that does it."""
    others = len(information) - width
    regression = solve(information[:others, :others], information[:others, others:])
    return information[others:, others:] - information[others:, :others] @ regression, regression


def _balanced(penalties: Penalties, information: np.ndarray) -> list[tuple[np.ndarray, int]]:
    """Each penalty scaled so that a smoothing parameter of 1 is neither heavy nor light."""
    balanced = []
    for penalty, rank in penalties.values():
        own = _profiled(information, len(penalty))[0]
        sizes = np.diag(information)[-len(own) :]
        strengths = linalg.eigvalsh(penalty, own + 1e-8 * np.diag(np.where(sizes > 0, sizes, sizes.max())))
        # Where the data say nothing the penalty is endlessly strong, which must not set its scale.
        balanced.append((penalty / min(np.median(strengths[-rank:]), 1e4 * strengths[-rank]), rank))
    return balanced


def _total(penalties: list[tuple[np.ndarray, int]], log_smoothing: np.ndarray, size: int) -> np.ndarray:
    total = sum(np.exp(weight) * each for weight, (each, _) in zip(log_smoothing, penalties, strict=True))
    return np.pad(total, (size - len(penalties[0][0]), 0))


def _reml(
    optimum: Optimum, penalties: list[tuple[np.ndarray, int]], scale: float, start: np.ndarray | None
) -> np.ndarray:
    """Maximise the restricted likelihood of the quadratic approximation, which takes no pass over the data."""
    from scipy.optimize import minimize

    width = len(penalties[0][0])
    gradient = optimum.evaluation.gradient
    information, regression = _profiled(optimum.evaluation.information, width)
    score = information @ optimum.coefficients[-width:] + gradient[-width:] - regression.T @ gradient[:-width]
    ranks = np.array([rank for _, rank in penalties])

    def criterion(log_smoothing: np.ndarray) -> tuple[float, np.ndarray]:
        factor = linalg.cho_factor(information + _total(penalties, log_smoothing, width))
        coefficients, inverse = linalg.cho_solve(factor, score), linalg.cho_solve(factor, np.eye(width))
        value = 2 * np.log(np.diag(factor[0])).sum() - score @ coefficients / scale - ranks @ log_smoothing
        slopes = [
            coefficients @ each @ coefficients / scale + (inverse * each).sum() for each, _ in penalties
        ]
        return value, np.exp(log_smoothing) * slopes - ranks

    # The criterion can have two dips and is flat at both ends, so each parameter is scanned first.
    best = np.zeros(len(penalties)) if start is None else start.copy()
    grid = np.arange(_LOG_SMOOTHING_RANGE[0], _LOG_SMOOTHING_RANGE[1] + 0.5)
    for which in [*range(len(penalties))] * (2 if start is None else 0):
        trials = np.where(np.arange(len(best)) == which, grid[:, None], best)
        best = min(trials, key=lambda trial: criterion(trial)[0])
    bounds = [_LOG_SMOOTHING_RANGE] * len(best)
    return minimize(criterion, best, jac=True, bounds=bounds, options={"ftol": 1e-14, "gtol": 1e-7}).x


def restricted(likelihood: Likelihood, embedding: np.ndarray) -> Likelihood:
    """The likelihood of a simpler model, whose coefficients b stand for `embedding @ b`."""

    def evaluate(coefficients: np.ndarray) -> Evaluation:
        full = likelihood(embedding @ coefficients)
        return Evaluation(full.value, embedding.T @ full.gradient, embedding.T @ full.information @ embedding)

    return evaluate


def fit_restricted(
    likelihood: Likelihood, larger: Estimate, restriction: np.ndarray, *, test: str
) -> tuple[Optimum, float, np.ndarray]:
    """Fit the model whose exposure coefficients are restricted; also its freedom and its embedding."""
    size = len(larger.inverse)
    embedding = linalg.block_diag(np.eye(size - len(restriction)), restriction)
    penalty = None if larger.penalty is None else embedding.T @ larger.penalty @ embedding
    information = larger.optimum.evaluation.information
    weights = embedding.T @ (information if larger.penalty is None else information + larger.penalty)
    start = solve(weights @ embedding, weights @ larger.optimum.coefficients)
    names = [f"the model without {test}"] * len(start)
    optimum = maximise(restricted(likelihood, embedding), start, names=names, penalty=penalty)
    return optimum, float(_finish(optimum, penalty, None).freedom.sum()), embedding


def likelihood_ratio_tests(
    likelihood: Likelihood, larger: Estimate, restrictions: Mapping[str, np.ndarray]
) -> dict[str, ChiSquaredTest]:
    """Test each restriction of the exposure coefficients, dividing by the larger model's dispersion."""
    tests = {}
    for test, restriction in restrictions.items():
        smaller, freedom, _ = fit_restricted(likelihood, larger, restriction, test=test)
        gain = larger.optimum.evaluation.value - smaller.evaluation.value
        df = float(larger.freedom.sum()) - freedom
        tests[test] = ChiSquaredTest.of(2 * gain / larger.scale, round(df) if larger.penalty is None else df)
    return tests
