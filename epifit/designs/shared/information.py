"""What a design can learn from given days: by an approximate formula, and from its expected likelihood."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg

from epifit.designs.shared.days import Days
from epifit.designs.shared.solution import WorkingColumns
from epifit.solvers.newton import solve

Referents = str | tuple[int, ...] | None
"""A scheme's name, or the days from an event to each of its referents. None in a design that has none."""

_EVENTS = 1e6
"""The size at which expected counts are fitted. The results are rescaled to one event."""


@dataclass(frozen=True)
class Behaviour:
    """How an estimate of log RR behaves. Its spreads are for one event, and fall as the root of the events."""

    mean: float
    se: float
    """The standard error that a fit reports."""
    sd: float
    """The estimate's true standard deviation, which differs from `se` when the model is not quite right."""


class Information(ABC):
    """A design on some days. `weights` turns its coefficients into the effects, one row each."""

    days: Days
    weights: np.ndarray
    usable: np.ndarray
    """A mask of the days on which an event would count."""
    referents: Referents = None
    bias_remedy = "Control for what baseline varies with, or use a curve that can follow a log-linear effect."

    @abstractmethod
    def _approximate_information(self) -> np.ndarray:
        """For one event, with no effect and events spread evenly over the days."""

    @abstractmethod
    def _fit(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The coefficients that these expected counts lead to, the information there, and the score's variance."""

    def fit_options(self, dispersion: float) -> dict[str, Any]:
        """The options with which the design fits simulated counts of this dispersion."""
        return {"family": "poisson" if dispersion == 1 else "quasipoisson"}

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

    def _weights(self, columns: WorkingColumns) -> np.ndarray:
        contrasts = np.array(list(self.days.contrasts.values()))
        own = linalg.solve_triangular(columns.exposure_triangle, contrasts.T, trans="T").T
        return np.pad(own, [(0, 0), (len(columns.names) - own.shape[1], 0)])
