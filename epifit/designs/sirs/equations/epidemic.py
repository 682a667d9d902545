"""Colds among the children and adults of each area, given a school calendar and the six parameters."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from epifit.base import limits
from epifit.base.errors import InputError
from epifit.base.options import finite_number, whole_number
from epifit.designs.sirs.equations import kernels
from epifit.designs.sirs.equations.kernels import LANES

_NO_HISTORY = np.empty((0, 0, 0))


@dataclass(frozen=True)
class Settings:
    """How the epidemic starts, how finely it is solved and how its prevalence is averaged."""

    initial_infected: float = 0.01
    initial_immune: float = 0.0
    warm_up: int = 364
    window: int = 4
    steps_per_day: int = 2

    def __post_init__(self) -> None:
        infected = finite_number("initial_infected", self.initial_infected)
        immune = finite_number("initial_immune", self.initial_immune)
        if infected <= 0:
            raise InputError(
                "initial_infected must be above zero, or the epidemic dies out before it starts."
            )
        if immune < 0 or infected + immune > 1:
            raise InputError(
                f"initial_infected and initial_immune are {infected:g} and {immune:g}, but they are shares of "
                "the population and add up to at most 1. Write 1% as 0.01."
            )
        vars(self).update(window=whole_number("window", self.window, least=1))
        # The first fitted day's window reaches back into the warm-up.
        vars(self).update(warm_up=whole_number("warm_up", self.warm_up, least=self.window - 1))
        vars(self).update(steps_per_day=whole_number("steps_per_day", self.steps_per_day, least=1))
        limits.check_limit("window", self.window, limits.LAG_DAYS, "A cold lasts for days.")


@dataclass(frozen=True, eq=False)
class Epidemic:
    """`closed` is [area, day] and `population` [group, area, day]. Day 0 is each area's own first day."""

    closed: np.ndarray
    population: np.ndarray
    settings: Settings

    def cells(self, group: np.ndarray, area: np.ndarray, day: np.ndarray) -> np.ndarray:
        """The addresses by which `prevalence` and `gradient` know these rows."""
        place = (area // LANES, group, day + self.settings.warm_up, area % LANES)
        return np.ravel_multi_index(place, self._dilution.shape).astype(np.uint64)

    def prevalence(self, parameters: np.ndarray, cells: np.ndarray) -> np.ndarray:
        """[set, cell]: mean end-of-day prevalence over the window, for each set of parameters."""
        means = np.empty((len(parameters), len(cells)))
        for each, row in zip(parameters, means, strict=True):
            kernels.window_means(self._solve(each, _NO_HISTORY).ravel(), cells, self.settings.window, row)
        return means

    def gradient(self, parameters: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The gradient of weights · prevalence in the parameters."""
        window, size = self.settings.window, self._dilution.size
        by_cell = np.bincount(cells.view(np.int64), weights / window, size)
        by_day = by_cell.copy()
        for back in range(1, window):
            by_day[: -back * LANES] += by_cell[back * LANES :]
        history, by_day = self._history(parameters), by_day.reshape(self._dilution.shape)
        return kernels.adjoint(*self._course(parameters), history, by_day)

    def states(self, parameters: np.ndarray) -> np.ndarray:
        """[group, S I or R, area, day]: shares at the start of each day, after its change in population."""
        steps = self.settings.steps_per_day
        daily = self._history(parameters)[:, self.settings.warm_up * steps :: steps]
        areas, days = self.closed.shape
        by_block = daily.reshape(-1, days, 2, 3, LANES).transpose(2, 3, 0, 4, 1)
        return by_block.reshape(2, 3, -1, days)[:, :, :areas]

    def infected(self, parameters: np.ndarray) -> np.ndarray:
        """[group, area, day]: the share infected at the end of each day."""
        daily = self._solve(parameters, _NO_HISTORY)[:, :, self.settings.warm_up :]
        areas, days = self.closed.shape
        return daily.transpose(1, 0, 3, 2).reshape(2, -1, days)[:, :areas]

    def people_infected(self, parameters: np.ndarray) -> np.ndarray:
        """[area, day]: the children and adults who have a cold at the end of each day."""
        return (self.infected(parameters) * self.population).sum(axis=0)

    def refined(self, steps_per_day: int) -> "Epidemic":
        """The same epidemic with another step."""
        return replace(self, settings=replace(self.settings, steps_per_day=steps_per_day))

    def _course(self, parameters: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, int]:
        """The first arguments of the solver and of its adjoint."""
        return np.array(parameters, dtype=float), self._closed, self._dilution, self.settings.steps_per_day

    def _solve(self, parameters: np.ndarray, history: np.ndarray) -> np.ndarray:
        infected = np.empty(self._dilution.shape)
        kernels.solve(*self._course(parameters), self._start, infected, history)
        return infected

    def _history(self, parameters: np.ndarray) -> np.ndarray:
        blocks, days, _ = self._closed.shape
        history = np.empty((blocks, days * self.settings.steps_per_day, 6 * LANES))
        self._solve(parameters, history)
        return history

    @cached_property
    def _start(self) -> np.ndarray:
        infected, immune = self.settings.initial_infected, self.settings.initial_immune
        return np.array([1 - infected - immune, infected, immune] * 2, dtype=float)

    @cached_property
    def _closed(self) -> np.ndarray:
        return _in_lanes(np.hstack([self.closed[:, : self.settings.warm_up], self.closed]))

    @cached_property
    def _dilution(self) -> np.ndarray:
        changes = self.population[:, :, :-1] / self.population[:, :, 1:]
        changes = np.pad(changes, [(0, 0), (0, 0), (self.settings.warm_up + 1, 0)], constant_values=1.0)
        return np.stack([_in_lanes(group) for group in changes], axis=1)


def _in_lanes(values: np.ndarray) -> np.ndarray:
    """[area, day] as [block, day, lane]. Spare lanes repeat the last area."""
    padded = np.pad(values, [(0, -len(values) % LANES), (0, 0)], mode="edge")
    return np.ascontiguousarray(padded.reshape(-1, LANES, values.shape[1]).transpose(0, 2, 1), dtype=float)
