"""All that the checks know of a daily design: its rows, and their sums by date."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np


@dataclass(frozen=True)
class DaySums:
    """Sums over the rows of each date, in order. The last four have a line for each effect."""

    days: np.ndarray
    """Days since 1970."""
    rows: np.ndarray
    scores: np.ndarray
    squared_scores: np.ndarray
    weights: np.ndarray
    pull: np.ndarray
    """How far the estimate would move if the day's risk rose by one on the log scale."""
    influence: np.ndarray
    """How far the day's residuals have moved the estimate, to first order."""
    squared_influence: np.ndarray
    information: np.ndarray
    """The day's part of the estimate's variance under the model."""

    @classmethod
    def of(cls, days: np.ndarray, **values: np.ndarray) -> "DaySums":
        """Add up values, which lie along their last axis, by their days."""
        first = days.min()
        codes = (days - first).astype(np.intp)
        present = np.flatnonzero(np.bincount(codes))

        def summed(each: np.ndarray) -> np.ndarray:
            if each.ndim == 1:
                return np.bincount(codes, each)[present]
            return np.array([summed(line) for line in each])

        return cls(present + first, **{name: summed(each) for name, each in values.items()})

    @classmethod
    def joined(cls, parts: Sequence["DaySums"]) -> "DaySums":
        """The sums of several blocks or series together."""
        names = [field.name for field in fields(cls)]
        return cls.of(**{name: np.concatenate([getattr(part, name) for part in parts], -1) for name in names})

    def weighted(self, shares: np.ndarray) -> "DaySums":
        """For a mean of estimates in which this fit has these shares, one for each effect."""
        share = shares[:, None]
        return replace(
            self,
            pull=share * self.pull,
            influence=share * self.influence,
            squared_influence=share**2 * self.squared_influence,
            information=share**2 * self.information,
        )


@dataclass(frozen=True)
class DailyRows:
    """Fitted rows. A score is the observed count less the expected one, and its weight is its variance."""

    days: np.ndarray
    scores: np.ndarray
    weights: np.ndarray
    directions: np.ndarray
    """A line for each effect: how far a unit of the row's score moves it. It is the exposure less what the
    model's other columns explain."""

    def by_day(self) -> DaySums:
        """The sums by date."""
        pull, influence = self.directions * self.weights, self.directions * self.scores
        return DaySums.of(
            self.days,
            rows=np.ones(len(self.days)),
            scores=self.scores,
            squared_scores=self.scores**2,
            weights=self.weights,
            pull=pull,
            influence=influence,
            squared_influence=influence**2,
            information=pull * self.directions,
        )


@dataclass(frozen=True)
class Allowance:
    """What a fit's standard errors allow for already."""

    same_date: bool = False
    nearby_dates: bool = False

    @classmethod
    def of_clusters(cls, days: np.ndarray, clusters: np.ndarray) -> "Allowance":
        """Judged by how the clusters, coded from 0, lie on the days, whatever their column is called."""
        days = days - days.min()
        return cls(same_date=_determines(days, clusters), nearby_dates=not _determines(clusters, days))


def _determines(codes: np.ndarray, values: np.ndarray) -> bool:
    """Whether rows with the same code always have the same value."""
    of_code = np.empty(codes.max() + 1, dtype=values.dtype)
    of_code[codes] = values
    return bool((of_code[codes] == values).all())
