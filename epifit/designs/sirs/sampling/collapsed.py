"""The partially collapsed sampler of Eggo et al.: Metropolis on the six parameters, then the coefficients."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from epifit.designs.sirs.sampling import proposal as moves
from epifit.designs.sirs.sampling.marginal import Marginal, Modes
from epifit.designs.sirs.sampling.proposal import Proposal

Advance = Callable[[float], None]
"""Moves a progress bar on by some steps."""

# Shares of the pilot after which the proposal is learnt again.
_STAGES = (0.1, 0.1, 0.1, 0.15, 0.25, 0.3)
# The pilot jumps too far on purpose, since a proposal can only learn of tails that it reaches.
_EXPLORE, _SETTLED = 1.25, 1.05
# What the curvature at the mode, and each new state of a chain, count for in independent points.
_MODE_WORTH, _STATE_WORTH = 10.0, 0.1


@dataclass(frozen=True, eq=False)
class Draws:
    """Arrays that begin [chain, draw]. A group's coefficients start with that of prevalence."""

    parameters: np.ndarray
    coefficients: tuple[np.ndarray, ...]
    statistics: dict[str, np.ndarray]


@dataclass(frozen=True, eq=False)
class Pilot:
    """The posterior, a proposal for it, and where each chain stands."""

    marginal: Marginal
    proposal: Proposal
    positions: np.ndarray


@dataclass(frozen=True, eq=False)
class _Stretch:
    """Some steps of all the chains, and the importance weight of every jump offered to them."""

    points: np.ndarray
    summaries: np.ndarray
    statistics: dict[str, np.ndarray]
    offered: np.ndarray
    log_weights: np.ndarray


def run_pilot(
    modes: Modes, *, chains: int, tune: int, random: np.random.Generator, advance: Advance
) -> Pilot:
    """Start the chains apart, and learn the proposal from them in stages of growing length."""
    positions = _starts(modes, chains, random)
    points = random.multivariate_normal(modes.points[0], modes.covariance, 500, method="cholesky")
    weights = np.full(len(points), _MODE_WORTH / len(points))
    for share in _STAGES:
        proposal = Proposal.learnt(points, weights).widened(_EXPLORE)
        stage = _run(Pilot(modes.marginal, proposal, positions), max(round(share * tune), 1), random, advance)
        positions = stage.points[:, -1]
        new_points, new_weights = _evidence(stage)
        # Earlier stages saw less of the tails, so they fade.
        points, weights = np.vstack([points, new_points]), np.concatenate([0.6 * weights, new_weights])
    return Pilot(modes.marginal, Proposal.learnt(points, weights).widened(_SETTLED), positions)


def sample(pilot: Pilot, *, draws: int, random: np.random.Generator, advance: Advance) -> Draws:
    """Carry the pilot's chains on with its proposal held fixed."""
    run = _run(pilot, draws, random, advance)
    return Draws(np.exp(run.points), pilot.marginal.draw_coefficients(run.summaries, random), run.statistics)


def _evidence(stage: _Stretch) -> tuple[np.ndarray, np.ndarray]:
    """The states and the offered jumps, weighted so that each kind adds up to its effective number."""
    states = stage.points.reshape(-1, stage.points.shape[-1])
    state_weights = np.full(len(states), _STATE_WORTH * len(np.unique(states[:, 0])) / len(states))
    possible = np.isfinite(stage.log_weights)
    if not possible.any():
        return states, state_weights
    weights = np.exp(stage.log_weights[possible] - stage.log_weights.max())
    weights = np.minimum(weights, weights.mean() * np.sqrt(len(weights)))
    weights *= weights.sum() / (weights @ weights)
    return np.vstack([states, stage.offered[possible]]), np.concatenate([state_weights, weights])


def _starts(modes: Modes, chains: int, random: np.random.Generator) -> np.ndarray:
    """Points around the modes in turn, at twice the posterior's spread where the epidemic allows."""
    centres = modes.points[np.arange(chains) % len(modes.points)]
    offsets = 2 * random.standard_normal(centres.shape) @ np.linalg.cholesky(modes.covariance).T
    for _ in range(60):
        offsets[~np.isfinite(modes.marginal.log_density(centres + offsets))] /= 2
        if np.isfinite(modes.marginal.log_density(centres + offsets)).all():
            break
    return centres + offsets


def _run(pilot: Pilot, steps: int, random: np.random.Generator, advance: Advance) -> _Stretch:
    """Each step is a random walk and then an independent jump. All chains move together."""
    marginal, proposal, start = pilot.marginal, pilot.proposal, pilot.positions
    chains, size = start.shape
    walks, jumps = slice(0, chains), slice(chains, None)
    point, score = start.copy(), proposal.scores(start)
    value, summary = marginal.evaluate(start)
    value += proposal.log_jacobian(start)
    points, offered = np.empty((2, chains, steps, size))
    values, log_weights = np.empty((2, chains, steps))
    summaries = np.empty((chains, steps, summary.shape[1]))
    accepted = np.empty((2, chains, steps), dtype=bool)
    for step in range(steps):
        # A jump does not depend on where the walk ends, so one pass over the rows serves both.
        new_score = np.vstack([moves.walk(score, random), moves.jump(score.shape, random)])
        new_point = proposal.points(new_score)
        new_value, new_summary = marginal.evaluate(new_point)
        new_value += proposal.log_jacobian(new_point)
        offered[:, step] = new_point[jumps]
        log_weights[:, step] = new_value[jumps] - moves.jump_log_density(new_score[jumps])
        for kind, new in enumerate((walks, jumps)):
            if new is walks:
                log_ratio = new_value[new] - value
            else:
                log_ratio = log_weights[:, step] - (value - moves.jump_log_density(score))
            take = accepted[kind, :, step] = -random.standard_exponential(chains) < log_ratio
            point[take], score[take] = new_point[new][take], new_score[new][take]
            value[take], summary[take] = new_value[new][take], new_summary[new][take]
        points[:, step], summaries[:, step] = point, summary
        values[:, step] = value - proposal.log_jacobian(point)
        advance(1)
    statistics = {"lp": values, "walk_accepted": accepted[0], "jump_accepted": accepted[1]}
    return _Stretch(points, summaries, statistics, offered.reshape(-1, size), log_weights.ravel())
