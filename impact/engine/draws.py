"""Draws of cases by region and stratum, held compactly, and their summaries."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class DrawPart:
    """The draws of some regions: `weights` [regions, strata, terms] times `basis` [terms, draws].

    With no basis the terms are the draws themselves.
    """

    regions: np.ndarray
    weights: np.ndarray
    basis: np.ndarray | None


@dataclass(frozen=True, eq=False)
class DrawCube:
    """Draws by region and stratum, as a sum of parts."""

    parts: Sequence[DrawPart]
    regions: int
    draws: int

    def add_up(self, regions: np.ndarray, members: np.ndarray) -> np.ndarray:
        """[regions, groups, draws], where `members` [strata, groups] says which strata make each group."""
        sums = np.zeros((len(regions), members.shape[1], self.draws))
        row_of = np.full(self.regions, -1)
        row_of[regions] = np.arange(len(regions))
        for part in self.parts:
            wanted = row_of[part.regions] >= 0
            terms = members.T @ part.weights[wanted]
            sums[row_of[part.regions[wanted]]] += terms if part.basis is None else terms @ part.basis
        return sums


def percentiles(draws: np.ndarray, probabilities: Sequence[float] | np.ndarray) -> np.ndarray:
    """Quantiles along the last axis, [probabilities, ...].

    The nth smallest of N draws stands at (n - 1/2) / N, which is where a Latin hypercube put it.
    """
    below, above, weight = ranks(draws.shape[-1], probabilities)
    ordered = np.sort(draws, axis=-1)
    return np.moveaxis(ordered[..., below] * (1 - weight) + ordered[..., above] * weight, -1, 0)


def ranks(
    draws: int, probabilities: Sequence[float] | np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The two sorted draws that each quantile lies between, and the weight of the second."""
    position = np.clip(np.asarray(probabilities) * draws - 0.5, 0, draws - 1)
    below = np.floor(position).astype(int)
    return below, np.minimum(below + 1, draws - 1), position - below


def summarise(draws: np.ndarray, level: float) -> dict[str, np.ndarray]:
    """The interval, mean and standard deviation of draws along the last axis."""
    lower, upper = percentiles(draws, [0.5 - level / 2, 0.5 + level / 2])
    return {"lower": lower, "upper": upper, "mean": draws.mean(axis=-1), "sd": draws.std(axis=-1, ddof=1)}
