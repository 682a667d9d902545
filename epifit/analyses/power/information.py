"""What each design can learn from given days: by the approximate formulas, and from its expected likelihood."""

from abc import ABC, abstractmethod

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from epifit.analyses.power.days import Days
from epifit.analyses.power.question import Behaviour
from epifit.base.errors import InputError
from epifit.designs.case_crossover.inputs.referents import SYMMETRIC, referent_rows
from epifit.designs.shared.dense import dense_columns
from epifit.solvers.counts import CountLikelihood
from epifit.solvers.matrix import ModelMatrix
from epifit.solvers.newton import Evaluation, maximise, solve
from epifit.solvers.rank import warn_of_lost_terms

Referents = str | tuple[int, ...]
"""A scheme's name, or the days from an event to each of its referents."""

_EVENTS = 1e6
"""The size at which expected counts are fitted. The results are rescaled to one event."""


class Information(ABC):
    """A design on some days. `weights` turns its coefficients into the effects, one row each."""

    days: Days
    weights: np.ndarray
    usable: np.ndarray
    """A mask of the days on which an event would count."""

    @abstractmethod
    def _approximate_information(self) -> np.ndarray:
        """For one event, with no effect and events spread evenly over the days."""

    @abstractmethod
    def _fit(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients that these expected counts lead to, the information there, and the score's variance."""

    def shares(self, log_rrs: np.ndarray) -> np.ndarray:
        """Each day's share of the events that count."""
        shares = self.days.shares(log_rrs) * self.usable
        return shares / shares.sum()

    def approximate_variances(self) -> dict[str, float]:
        """The variance of each effect for one event."""
        variances = (self.weights.T * solve(self._approximate_information(), self.weights.T)).sum(axis=0)
        return dict(zip(self.days.contrasts, variances.tolist(), strict=True))

    def exact(self, log_rrs: np.ndarray) -> dict[str, Behaviour]:
        """Fit the expected counts: estimates centre on that fit, and scatter as its sandwich says."""
        coefficients, information, score_variance = self._fit(_EVENTS * self.shares(log_rrs))
        influence = solve(information, self.weights.T)
        reported = _EVENTS * (self.weights.T * influence).sum(axis=0)
        true = _EVENTS * (influence * (score_variance @ influence)).sum(axis=0)
        columns = zip(self.weights @ coefficients, np.sqrt(reported), np.sqrt(true), strict=True)
        return {
            effect: Behaviour(*map(float, each))
            for effect, each in zip(self.days.contrasts, columns, strict=True)
        }

    def _weights(self, exposure_triangle: np.ndarray, width: int) -> np.ndarray:
        contrasts = np.array(list(self.days.contrasts.values()))
        own = linalg.solve_triangular(exposure_triangle, contrasts.T, trans="T").T
        return np.pad(own, [(0, 0), (width - own.shape[1], 0)])


class TimeSeriesInformation(Information):
    """Poisson regression. The approximate formula rests on the exposures' least-squares residuals."""

    def __init__(self, days: Days) -> None:
        self.days, self.usable = days, np.ones(len(days.rows), dtype=bool)
        self._matrix = ModelMatrix.build(days.confounders, days.exposures)
        warn_of_lost_terms(self._matrix.lost)
        self.weights = self._weights(self._matrix.exposure_triangle, self._matrix.width)

    def _approximate_information(self) -> np.ndarray:
        # With the confounders profiled out, this leaves the sample covariance of the exposures' residuals.
        return self._matrix.gram() / (len(self.usable) - 1)

    def _fit(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        likelihood = CountLikelihood(self._matrix, counts, self.days.offset)
        optimum = maximise(likelihood, likelihood.start(), names=self._matrix.terms)
        return optimum.coefficients, optimum.evaluation.information, self._matrix.gram(counts)


class CaseCrossoverInformation(Information):
    """Conditional logistic regression of each day's events against that day's referents."""

    def __init__(self, days: Days, referents: Referents) -> None:
        self.days, self._symmetric = days, referents == SYMMETRIC
        positions = np.full(len(days.variables.data) + 1, -1)
        positions[days.rows] = np.arange(len(days.rows))
        index = days.variables.index
        if isinstance(referents, str):
            rows = referent_rows(index, referents)
        else:
            rows = np.column_stack([index.earlier(-later) for later in referents])
        others = positions[rows[days.rows]]
        self._members = np.column_stack([np.arange(len(others)), others])
        self.usable = (others >= 0).any(axis=1)
        if not self.usable.any():
            raise InputError("No day has a referent day. Check the dates, the filters and referents.")
        dense = dense_columns(
            days.confounders,
            days.exposures,
            groups=self._linked_days(),
            information=lambda columns: (
                self._evaluate(columns, np.zeros(columns.shape[1]), self._even)[0].information
            ),
            if_constant="is the same on every day as on its referent days. Give daily values.",
        )
        warn_of_lost_terms(dense.basis.lost)
        self._columns, self._names, own = dense.working, dense.terms, slice(-days.terms.width, None)
        self.weights = self._weights(dense.triangle[own, own], len(dense.names))

    def _linked_days(self) -> np.ndarray:
        """A code for each chain of days that are one another's referents."""
        days, places = np.nonzero(self._members >= 0)
        links = sparse.csr_array((np.ones(len(days)), (days, self._members[days, places])))
        return connected_components(links, directed=False)[1]

    @property
    def _even(self) -> np.ndarray:
        return self.usable / self.usable.sum()

    def _evaluate(
        self, columns: np.ndarray, coefficients: np.ndarray, counts: np.ndarray
    ) -> tuple[Evaluation, np.ndarray]:
        """The likelihood of these counts, and the score of an event on each day."""
        members = self._members
        log_risks = np.append(columns @ coefficients + self.days.offset, -np.inf)[members]
        log_risks -= log_risks.max(axis=1, keepdims=True)
        risks = np.exp(log_risks)
        totals = risks.sum(axis=1)
        starts = np.arange(0, members.size + 1, members.shape[1])
        chances = sparse.csr_array(
            ((risks / totals[:, None]).ravel(), np.maximum(members, 0).ravel(), starts),
            shape=(len(members),) * 2,
        )
        means = chances @ columns
        information = (columns.T * (counts @ chances)) @ columns - (means.T * counts) @ means
        value = float(counts @ (log_risks[:, 0] - np.log(totals)))
        return Evaluation(value, counts @ (columns - means), information), columns - means

    def _approximate_information(self) -> np.ndarray:
        if not self._symmetric:
            return self._evaluate(self._columns, np.zeros(len(self._names)), self._even)[0].information
        triples = self._columns[self._members[(self._members >= 0).all(axis=1)]]
        if len(triples) <= len(self._names) + 1:
            raise InputError("Too few days have both their referents. Use a longer series with fewer gaps.")
        differences = [triples[:, first] - triples[:, second] for first, second in ((1, 0), (2, 0), (2, 1))]
        return np.sum([np.atleast_2d(np.cov(each, rowvar=False)) for each in differences], axis=0) / 9

    def _fit(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        optimum = maximise(
            lambda b: self._evaluate(self._columns, b, counts)[0],
            np.zeros(len(self._names)),
            names=self._names,
        )
        evaluation, scores = self._evaluate(self._columns, optimum.coefficients, counts)
        return optimum.coefficients, evaluation.information, (scores.T * counts) @ scores
