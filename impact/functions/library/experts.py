"""The twelve experts' beliefs about PM2.5 and mortality, from section E.1.1 of the BenMAP manual."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from impact.functions.base import OnePollutant
from impact.functions.distributions import latin_hypercube
from impact.functions.library.catalogue import read_data
from impact.functions.workings import Concentrations, Effect, Workings

_PERCENTILES = {"minimum": 0, "p5": 5, "p10": 10, "p25": 25, "p50": 50, "p75": 75, "p95": 95, "maximum": 100}
_THRESHOLD = ["probability", "lower", "upper"]
# Enough equally likely slices for a mean that is good to six decimals.
_SLICES = (np.arange(20_000) + 0.5) / 20_000
# In place of a threshold, asks for the mean over all of them. No single threshold gives that.
_AVERAGED = -1.0


@dataclass(frozen=True)
class Belief:
    """An expert's distribution of the percent rise in risk per µg/m³, for baselines from `start` to `end`.

    It holds with probability `causality`; otherwise there is no effect. A normal `shape` has mean
    `centre` and standard deviation `spread`, a Weibull one that location and scale, and a triangular
    one its mode at `centre`. `percentiles` run from the minimum to the maximum, which truncate a shape.
    `thresholds` are (probability, lower, upper) of uniform ranges, given that there is an effect.
    """

    start: float
    end: float
    causality: float
    shape: str
    centre: float
    spread: float
    weibull_shape: float
    percentiles: dict[int, float]
    thresholds: Sequence[Sequence[float]]

    def conditional(self, probabilities: np.ndarray) -> np.ndarray:
        """Quantiles of the log-linear coefficient, given that the association is causal."""
        if self.shape == "percentiles":
            percent = np.interp(100 * probabilities, list(self.percentiles), list(self.percentiles.values()))
        else:
            whole = self._untruncated()
            low, high = whole.cdf([self.percentiles[0], self.percentiles[100]])
            percent = whole.ppf(low + probabilities * (high - low))
        return np.log1p(percent / 100)

    def _untruncated(self) -> Any:
        from scipy import stats

        if self.shape == "triangular":
            minimum, width = self.percentiles[0], self.percentiles[100] - self.percentiles[0]
            return stats.triang((self.centre - minimum) / width, minimum, width)
        if self.shape == "weibull":
            return stats.weibull_min(self.weibull_shape, self.centre, self.spread)
        return stats.norm(self.centre, self.spread)

    def coefficients(self, probabilities: np.ndarray) -> np.ndarray:
        """The coefficient for uniform numbers, of which the lowest stand for no effect."""
        given_causal = 1 - (1 - probabilities) / self.causality
        causal = given_causal > 0
        coefficients = np.zeros(len(probabilities))
        coefficients[causal] = self.conditional(given_causal[causal])
        return coefficients

    def threshold(self, probabilities: np.ndarray) -> np.ndarray:
        """The threshold for uniform numbers, of which the highest stand for none, given as 0."""
        threshold = np.zeros(len(probabilities))
        for probability, lower, upper in self.thresholds:
            inside = (probabilities >= 0) & (probabilities < probability)
            threshold[inside] = lower + (upper - lower) * probabilities[inside] / probability
            probabilities = probabilities - probability
        return threshold

    def raised(self, concentrations: np.ndarray, threshold: np.ndarray) -> np.ndarray:
        """Concentrations raised to the threshold."""
        if not self.thresholds:
            return concentrations
        mean_shortfall = sum(
            probability * (upper - np.clip(concentrations, lower, upper)) ** 2 / (2 * (upper - lower))
            + probability * np.maximum(lower - concentrations, 0)
            for probability, lower, upper in self.thresholds
        )
        averaged = concentrations + mean_shortfall
        return np.where(threshold == _AVERAGED, averaged, np.maximum(concentrations, threshold))


def beliefs_of(name: str) -> tuple[Belief, ...]:
    """An expert's distributions, from the lowest range of concentrations up."""
    rows, thresholds = (
        table[table["name"] == name] for table in map(read_data, ("experts.csv", "expert_thresholds.csv"))
    )
    return tuple(
        Belief(
            **row[["start", "end", "causality", "shape", "centre", "spread", "weibull_shape"]],
            percentiles={at: row[column] for column, at in _PERCENTILES.items() if not np.isnan(row[column])},
            thresholds=thresholds[thresholds["start"] == row["start"]][_THRESHOLD].to_numpy().tolist(),
        )
        for _, row in rows.iterrows()
    )


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class ExpertFunction(OnePollutant):
    """A log-linear function whose slope is chosen by the baseline concentration.

    Its parameters are a slope and a threshold for each range. The point estimate uses the mean log
    relative risk, so it allows for the chance of no effect.
    """

    beliefs: Sequence[Belief] = field(repr=False)

    def _workings(self) -> Workings:
        central = [[each.causality * each.conditional(_SLICES).mean(), _AVERAGED] for each in self.beliefs]
        return Workings(
            central=np.ravel(central),
            sample=self._sample,
            effect=self._effect,
            is_linear=len(self.beliefs) == 1,
        )

    def _sample(self, draws: int, seed: int) -> np.ndarray:
        # The ranges share their uniform numbers: no draw has an effect below a knot and none above it.
        slope = latin_hypercube(draws, seed=seed)
        # Stepping by the golden ratio spreads thresholds evenly over the few draws that have an effect.
        threshold = (slope * draws * (np.sqrt(5) - 1) / 2) % 1
        return np.column_stack(
            [column for b in self.beliefs for column in (b.coefficients(slope), b.threshold(threshold))]
        )

    def _effect(self, baseline: Concentrations, control: Concentrations) -> Effect:
        before, after = baseline[self.pollutant], control[self.pollutant]

        def log_rr(parameters: np.ndarray) -> np.ndarray:
            columns = parameters.T[:, :, None, None]
            chosen = None
            for belief, slope, threshold in zip(self.beliefs, columns[::2], columns[1::2], strict=True):
                own = slope * (belief.raised(before, threshold) - belief.raised(after, threshold))
                chosen = own if chosen is None else np.where(before > belief.start, own, chosen)
            return np.asarray(chosen)

        return log_rr
