"""A tabulated relative-risk curve, or exposure categories, as a health function."""

from dataclasses import dataclass

import numpy as np

from epifit.base.options import normal_quantile
from impact.functions.base import OnePollutant
from impact.functions.curves import RiskCurve, log_limits
from impact.functions.distributions import Distribution
from impact.functions.workings import Concentrations, Effect, Workings
from impact.tables.arguments import expect


@dataclass(frozen=True, kw_only=True, eq=False)
class TabulatedFunction(OnePollutant):
    """A `RiskCurve` of `pollutant`, with the fields of `HealthFunction`.

    One normal deviate moves the whole curve, which meets its lower and upper limits at their level.
    """

    curve: RiskCurve

    def __post_init__(self) -> None:
        expect("curve", self.curve, RiskCurve)
        if self.observed is None:
            self._set("observed", self.curve.observed)
        super().__post_init__()

    def _workings(self) -> Workings:
        # The parameters are the weights of the log central, lower and upper curves.
        central = np.array([1.0, 0.0, 0.0])
        return Workings(needs=self._needs, central=central, sample=self._sample, effect=self._effect)

    def _sample(self, draws: int, seed: int) -> np.ndarray:
        reach = Distribution("normal", 0, 1 / normal_quantile(self.curve.level)).sample(draws, seed=seed)
        return np.column_stack([1 - np.abs(reach), np.maximum(-reach, 0), np.maximum(reach, 0)])

    def _effect(self, baseline: Concentrations, control: Concentrations) -> Effect:
        before, after = (log_limits(self.curve, side[self.pollutant]) for side in (baseline, control))
        contrast = before - after
        return lambda parameters: np.tensordot(parameters, contrast, axes=(1, 2))
