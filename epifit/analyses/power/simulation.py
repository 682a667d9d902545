"""Power by simulating counts and giving them to the fitters that a real study would use."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from epifit.analyses.power.question import Question, unbiased
from epifit.base.errors import EpifitError, FitError, StatisticalWarning, warn
from epifit.designs.checks.scope import unchecked
from epifit.designs.shared.record import FitFunction
from epifit.running.parallel import Pool
from epifit.running.recording import recorded_warnings

OUTCOME = "simulated events"
_BATCH = 5


@dataclass(frozen=True)
class Simulation:
    """A design with its options, and the expected count on each row of its data (NaN where unused)."""

    design: FitFunction
    data: pd.DataFrame
    options: Mapping[str, Any]
    means: np.ndarray
    dispersion: float
    seed: int

    @unchecked()
    def __call__(self, numbers: range) -> list[np.ndarray | str]:
        """For each numbered simulation, every effect's estimate and error, or why there is none."""
        results: list[np.ndarray | str] = []
        for number in numbers:
            data = self.data.assign(**{OUTCOME: self._counts(number)})
            try:
                with recorded_warnings():  # they would be about counts that nobody observed
                    fit = self.design(data, outcome=OUTCOME, **self.options)
            except EpifitError as error:
                results.append(str(error))
                continue
            # A fitter that cannot estimate the dispersion is given the true one.
            scale = 1 if self.options["family"] == "quasipoisson" else math.sqrt(self.dispersion)
            results.append(fit.effects()[["log_rr", "se"]].to_numpy() * [1, scale])
        return results

    def _counts(self, number: int) -> np.ndarray:
        random = np.random.default_rng([self.seed, number])
        means, excess = np.nan_to_num(self.means), self.dispersion - 1
        if excess > 0:
            means = random.gamma(means / excess, excess)
        return np.where(np.isnan(self.means), np.nan, random.poisson(means))


def simulate(pool: Pool, simulation: Simulation, question: Question, count: int) -> list[dict[str, Any]]:
    """A row of the power table for each effect. A simulation that cannot be fitted detects nothing."""
    assert question.events is not None
    batches = [range(first, min(first + _BATCH, count)) for first in range(0, count, _BATCH)]
    results = [each for batch in pool.map(simulation, batches, description="Simulating") for each in batch]
    failures = [each for each in results if isinstance(each, str)]
    if len(failures) > count - 2:
        raise FitError(f"{len(failures):,} of {count:,} simulated studies could not be fitted. {failures[0]}")
    if failures:
        warn(
            f"{len(failures):,} of {count:,} simulated studies could not be fitted, and count as detecting nothing. "
            f"{failures[0]}",
            StatisticalWarning,
        )
    fitted = np.array([each for each in results if not isinstance(each, str)])
    rows = []
    for effect, (estimates, errors) in zip(question.effects, fitted.transpose(1, 2, 0), strict=True):
        truth = question.log_rr(effect)
        power = float((np.abs(estimates) > question.critical * errors).sum() / count)
        smoothed = (power * count + 0.5) / (count + 1)  # all or none rejecting is still not certain
        se = float(np.sqrt(np.mean(errors**2)))
        formula = unbiased(question, {effect: se**2 * question.events / question.dispersion})
        rows.append(
            {"effect": effect, "method": "simulation"}
            | question.answer(formula, effect)
            | {
                "power": power,
                "bias": float(estimates.mean() - truth),
                "monte_carlo_se": math.sqrt(smoothed * (1 - smoothed) / count),
                "sd": float(estimates.std(ddof=1)),
                "coverage": float((np.abs(estimates - truth) <= question.critical * errors).mean()),
            }
        )
    return rows
