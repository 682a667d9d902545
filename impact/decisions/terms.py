"""One function's part in an estimate.

Pooling never copies results. It records which draw of which function stands behind each pooled draw,
so regions, groups, ages and other scenarios can all be read off later, coherently.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
import pandas as pd

from impact.results.grid import FunctionImpact, GridImpact, ledger_of
from impact.results.groups import membership

# Two uncertain factors need more draws than one for the same precision in the tails.
VALUED_DRAWS = 10_000


class Worth(Protocol):
    """What one case is worth, in bands of age."""

    def shares(self, impact: FunctionImpact) -> np.ndarray:
        """What a case in each stratum counts for in each band, [strata, bands]."""

    def per_case(
        self, result: GridImpact, impact: FunctionImpact, regions: np.ndarray, year: int | None
    ) -> np.ndarray:
        """The central value and then its draws, [regions or 1, bands, 1 + draws]."""


@dataclass(frozen=True, eq=False)
class Term:
    """`weight` times a function's point estimate, and in draw i, `factors[i]` times its draw `picks[i]`.

    With a `worth`, draw i is also multiplied by that one's draw `worth_picks[i]`.
    """

    function: str
    weight: float
    picks: np.ndarray
    factors: np.ndarray
    worth: Worth | None = None
    worth_picks: np.ndarray | None = None

    def resampled(self, picks: np.ndarray, factors: np.ndarray, weight: float) -> Term:
        """This term within a further combination."""
        worth_picks = None if self.worth_picks is None else self.worth_picks[picks]
        return Term(
            self.function,
            self.weight * weight,
            self.picks[picks],
            self.factors[picks] * factors,
            self.worth,
            worth_picks,
        )

    def valued(self, worth: Worth) -> Term:
        """Each draw of cases paired with several draws of its worth."""
        order = np.arange(valued_draws(len(self.picks)))
        repeated = self.resampled(order % len(self.picks), np.ones(len(order)), 1.0)
        return replace(repeated, worth=worth, worth_picks=order)

    def add_to(
        self,
        point: np.ndarray,
        draws: np.ndarray,
        result: GridImpact,
        regions: np.ndarray,
        groups: pd.DataFrame,
        year: int | None,
    ) -> None:
        """Add this term to point estimates [regions, groups] and their draws."""
        impact = result[self.function]
        members = membership(impact.strata, groups)
        if self.worth is None:
            point += self.weight * impact.cases[regions] @ members
            draws += ledger_of(impact).add_up(regions, members)[..., self.picks] * self.factors
            return
        values = self.worth.per_case(result, impact, regions, year)
        for band, shares in enumerate(self.worth.shares(impact).T):
            if shares.any():
                counted = members * shares[:, None]
                point += self.weight * (impact.cases[regions] @ counted) * values[:, band, :1]
                worth = values[:, band, 1:][:, self.worth_picks] * self.factors
                draws += ledger_of(impact).add_up(regions, counted)[..., self.picks] * worth[:, None]


def valued_draws(draws: int) -> int:
    """The number of draws of a valued estimate: a whole multiple of the run's."""
    return draws * -(-VALUED_DRAWS // draws)
