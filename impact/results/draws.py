"""Draws of cases by region and stratum, held compactly."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from epifit.base.limits import check_kept_draws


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
        check_kept_draws("this table", len(regions) * members.shape[1] * self.draws, "a coarser table")
        sums = np.zeros((len(regions), members.shape[1], self.draws))
        row_of = np.full(self.regions, -1)
        row_of[regions] = np.arange(len(regions))
        for part in self.parts:
            wanted = row_of[part.regions] >= 0
            terms = members.T @ part.weights[wanted]
            sums[row_of[part.regions[wanted]]] += terms if part.basis is None else terms @ part.basis
        return sums
