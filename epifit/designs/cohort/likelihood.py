"""Cox's partial likelihood with Efron's ties, and its residuals, for any rows of (entry, exit]."""

from dataclasses import dataclass

import numpy as np

from epifit.designs.cohort.risk_sets import RiskSets
from epifit.solvers.newton import Evaluation


@dataclass(frozen=True)
class PartialLikelihood:
    """The likelihood of some columns, for the Newton core."""

    sets: RiskSets
    columns: np.ndarray

    def __call__(self, coefficients: np.ndarray) -> Evaluation:
        with np.errstate(all="ignore"):
            hazards = Hazards(self, coefficients)
            return Evaluation(
                hazards.value, hazards.schoenfeld_residuals().sum(axis=0), hazards.information()
            )


class Hazards:
    """The risk sets at some coefficients. Arrays by event are in the order of `sets.events`."""

    def __init__(self, likelihood: PartialLikelihood, coefficients: np.ndarray) -> None:
        self.sets, self.columns = likelihood.sets, likelihood.columns
        log_risks = self.columns @ coefficients
        log_risks -= log_risks.max()
        self.risks = np.exp(log_risks)
        self.totals = self._faced(self.risks[:, None])[:, 0]
        self.means = self._faced(self.risks[:, None] * self.columns) / self.totals[:, None]
        self.value = float((log_risks[self.sets.events] - np.log(self.totals)).sum())

    def _faced(self, values: np.ndarray) -> np.ndarray:
        """For each event, the sum over its risk set less Efron's share of the tied events."""
        sets = self.sets
        tied = sets.over_ties(values[sets.events])[sets.slot_of_event]
        return sets.at_risk(values)[sets.slot_of_event] - sets.efron_share[:, None] * tied

    def _accrued(self, values: np.ndarray) -> np.ndarray:
        """For each row, the sum over events of a value times the row's chance of being that event."""
        sets, steps = self.sets, values / self.totals[:, None]
        sums = sets.while_at_risk(sets.over_ties(steps))
        sums[sets.events] -= sets.over_ties(sets.efron_share[:, None] * steps)[sets.slot_of_event]
        return self.risks[:, None] * sums

    def expected(self, weights: np.ndarray | None = None) -> np.ndarray:
        """Each row's expected number of events, or the expected sum of their weights."""
        return self._accrued((np.ones(len(self.totals)) if weights is None else weights)[:, None])[:, 0]

    def information(self, weights: np.ndarray | None = None) -> np.ndarray:
        """The sum over events of the columns' covariance in the risk set, each times its weight."""
        weighted_means = self.means if weights is None else weights[:, None] * self.means
        squares = self.columns.T @ (self.expected(weights)[:, None] * self.columns)
        return squares - self.means.T @ weighted_means

    def schoenfeld_residuals(self) -> np.ndarray:
        """Each event's columns less their mean in its risk set."""
        sets = self.sets
        means = sets.over_ties(self.means) / sets.tied[:, None]
        return self.columns[sets.events] - means[sets.slot_of_event]

    def score_residuals(self) -> np.ndarray:
        """Each row's share of the gradient, which a sandwich sums by cluster."""
        scores = self._accrued(self.means) - self.expected()[:, None] * self.columns
        scores[self.sets.events] += self.schoenfeld_residuals()
        return scores

    def by_row(self, chosen: slice) -> tuple[np.ndarray, np.ndarray]:
        """For some columns, `score_residuals` and each row's share of their information, in one pass."""
        columns, means = self.columns[:, chosen], self.means[:, chosen]
        accrued = self._accrued(np.column_stack([np.ones(len(means)), means, means**2]))
        expected, first, second = np.hsplit(accrued, [1, 1 + means.shape[1]])
        scores = first - expected * columns
        scores[self.sets.events] += self.schoenfeld_residuals()[:, chosen]
        return scores, second - 2 * first * columns + expected * columns**2
