"""Draws joined to their design, and the passes over them that results are made from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifit.base import limits
from epifit.base.choices import SirsSampler
from epifit.base.errors import FitError, InputError
from epifit.base.options import whole_number
from epifit.designs.sirs.equations.epidemic import Epidemic
from epifit.designs.sirs.equations.parameters import GAMMA
from epifit.designs.sirs.inputs.design import SirsDesign
from epifit.designs.sirs.sampling import collapsed
from epifit.designs.sirs.sampling.collapsed import Draws, Pilot
from epifit.designs.sirs.sampling.laplace import Quadratic
from epifit.designs.sirs.sampling.marginal import find_modes
from epifit.running.progress import progress

DEFAULT_DRAWS = {"collapsed": 1500, "nuts": 750}
_BATCH_VALUES = 500_000
AVERAGED = 400


@dataclass(frozen=True, kw_only=True)
class SamplerSettings:
    """Which sampler runs, and for how long."""

    sampler: SirsSampler
    chains: int
    draws: int
    tune: int
    seed: int
    workers: int | None = None

    def __post_init__(self) -> None:
        for name, least in (("chains", 2), ("draws", 10), ("tune", 10), ("seed", 0)):
            vars(self)[name] = whole_number(name, getattr(self, name), least=least)
        for name in ("draws", "tune"):
            size, advice = self.chains * getattr(self, name), "A few thousand settle a 95% interval."
            limits.check_limit(f"chains × {name}", size, limits.DRAWS, advice)


def checked_workers(sampler: SirsSampler, *, workers: int | None, cores: int | None) -> int | None:
    """The most chains that run at once, by either of its names."""
    name, count = ("cores", cores) if workers is None else ("workers", workers)
    if count is None:
        return None
    count = whole_number(name, count, least=1)
    if cores is not None and whole_number("cores", cores, least=1) != count:
        raise InputError(f"workers is {workers} but cores, its other name, is {cores}. Give workers alone.")
    if sampler != "nuts":
        raise InputError(f'{name} applies only to sampler = "nuts". The collapsed chains run together.')
    return count


@dataclass(frozen=True, eq=False)
class Averages:
    """Posterior means on each fitted row. `from_colds` is the prevalence term of the predictor."""

    prevalence: np.ndarray
    from_colds: np.ndarray
    predictor: np.ndarray
    rate: np.ndarray


@dataclass(frozen=True, eq=False)
class Posterior:
    """A model without an epidemic has no pilot and no parameters."""

    design: SirsDesign
    draws: Draws
    pilot: Pilot | None = None

    @property
    def parameters(self) -> np.ndarray:
        """[draw, parameter], chain after chain."""
        return np.concatenate(self.draws.parameters)

    def coefficients(self, group: int) -> np.ndarray:
        """[draw, term], chain after chain."""
        return np.concatenate(self.draws.coefficients[group])

    def thinned(self, count: int) -> np.ndarray:
        """Up to `count` evenly spaced draws."""
        total = len(self.parameters)
        count = min(whole_number("draws", count, least=2), total)
        return np.linspace(0, total, count, endpoint=False).astype(int)

    def passes(
        self, chosen: np.ndarray, epidemic: Epidemic | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Prevalence, its term and the whole predictor as [draw, row], a few draws at a time."""
        design, parameters = self.design, self.parameters
        coefficients = [self.coefficients(group) for group in range(len(design.regressions))]
        size = max(_BATCH_VALUES // len(design.rows), 1)
        for first in range(0, len(chosen), size):
            batch = chosen[first : first + size]
            if self.pilot is None:
                prevalence = np.zeros((len(batch), len(design.rows)))
            else:
                prevalence = (epidemic or design.epidemic).prevalence(parameters[batch], design.cells)
            from_colds, predictor = np.empty((2, *prevalence.shape))
            for regression, own in zip(design.regressions, coefficients, strict=True):
                rows = regression.rows
                from_colds[:, rows] = own[batch, :1] * prevalence[:, rows]
                predictor[:, rows] = from_colds[:, rows] + regression.from_covariates(own[batch, 1:])
            yield prevalence, from_colds, predictor

    def predictors(self, chosen: np.ndarray, epidemic: Epidemic | None = None) -> Iterator[np.ndarray]:
        """The whole predictor as [draw, row], a few draws at a time."""
        return (predictor for _, _, predictor in self.passes(chosen, epidemic))

    def stacked(
        self, chosen: np.ndarray, function: Callable[[np.ndarray], np.ndarray], kind: type
    ) -> np.ndarray:
        """[draw, row]: a function of the predictor, written straight into an array of this kind."""
        each_draw = (row for predictor in self.predictors(chosen) for row in function(predictor))
        return np.fromiter(each_draw, (kind, len(self.design.rows)), len(chosen))

    def log_likelihood(self, predictor: np.ndarray) -> np.ndarray:
        """The exact log likelihood of each row, on the last axis."""
        parts = [each.log_likelihood(predictor[..., each.rows]) for each in self.design.regressions]
        return np.concatenate(parts, axis=-1) + self._log_binomial_coefficients

    @cached_property
    def _log_binomial_coefficients(self) -> np.ndarray:
        return np.concatenate([each.log_binomial_coefficients() for each in self.design.regressions])

    @cached_property
    def averages(self) -> Averages:
        chosen, sums = self.thinned(AVERAGED), np.zeros((4, len(self.design.rows)))
        for parts in self.passes(chosen):
            sums += [part.sum(axis=0) for part in (*parts, floored(parts[-1]))]
        return Averages(*(sums / len(chosen)))


def floored(predictor: np.ndarray) -> np.ndarray:
    """The predicted rate, which the identity link alone would let fall below zero."""
    return np.clip(predictor, 0, 1)


def sample_posterior(design: SirsDesign, sampling: SamplerSettings) -> Posterior:
    """Find the mode, run the pilot, and sample."""
    random = np.random.default_rng(sampling.seed)
    if design.specification.driver != "sirs":
        return Posterior(design, _without_epidemic(design, sampling, random))
    chains, draws, tune, nuts = sampling.chains, sampling.draws, sampling.tune, sampling.sampler == "nuts"
    with progress("Pilot run", tune) if nuts else progress("Sampling", tune + draws) as advance:
        modes = find_modes(design, random)
        _refuse_extinction(design, np.exp(modes.points[0]))
        pilot = collapsed.run_pilot(modes, chains=chains, tune=tune, random=random, advance=advance)
        if not nuts:
            return Posterior(
                design, collapsed.sample(pilot, draws=draws, random=random, advance=advance), pilot
            )
    from epifit.designs.sirs.sampling import exact

    with progress("Sampling with NUTS", chains * (tune + draws)) as advance:
        drawn = exact.sample(
            pilot, draws=draws, tune=tune, workers=sampling.workers, random=random, advance=advance
        )
    return Posterior(design, drawn, pilot)


def _without_epidemic(design: SirsDesign, sampling: SamplerSettings, random: np.random.Generator) -> Draws:
    count, coefficients = sampling.chains * sampling.draws, []
    for regression in design.regressions:
        quadratic = Quadratic.about(regression, regression.best_predictor(None))
        draws = quadratic.draw_without_prevalence(count, random)
        coefficients.append(np.pad(draws, [(0, 0), (1, 0)])[None])
    return Draws(np.empty((1, count, 0)), tuple(coefficients), {})


def _refuse_extinction(design: SirsDesign, parameters: np.ndarray) -> None:
    areas, infected = design.areas, design.epidemic.people_infected(parameters)
    last_year = areas.covered & (np.arange(infected.shape[1]) >= areas.lengths[:, None] - 364)
    if infected[last_year].max() < 1:
        raise FitError(
            "The epidemic dies out at the best-fitting parameters: nobody has a cold in the last year. There "
            f"beta0 is {parameters[0]:.3g} and gamma {parameters[GAMMA]:.3g}, and colds persist only if "
            "transmission outruns recovery. Check the priors, and that admissions follow the school calendar."
        )
