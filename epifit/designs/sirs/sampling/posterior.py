"""Draws joined to their design, and the passes over them that results are made from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from epifit.base import limits
from epifit.base.errors import FitError, InputError, check_choice
from epifit.base.options import whole_number
from epifit.designs.sirs.equations.epidemic import Epidemic
from epifit.designs.sirs.equations.parameters import GAMMA, NAMES
from epifit.designs.sirs.inputs.design import SirsDesign
from epifit.designs.sirs.sampling import collapsed
from epifit.designs.sirs.sampling.collapsed import Draws, Pilot
from epifit.designs.sirs.sampling.laplace import Quadratic
from epifit.designs.sirs.sampling.marginal import Marginal, find_modes
from epifit.running.progress import progress

DEFAULT_DRAWS = {"collapsed": 1500, "nuts": 750}
_BATCH_VALUES = 500_000
AVERAGED = 400


@dataclass(frozen=True, kw_only=True)
class SamplerSettings:
    """Which sampler runs, and for how long."""

    sampler: str
    chains: int
    draws: int
    tune: int
    seed: int
    cores: int | None = None

    def __post_init__(self) -> None:
        check_choice("sampler", self.sampler, DEFAULT_DRAWS)
        for name, least in (("chains", 2), ("draws", 10), ("tune", 10), ("seed", 0)):
            object.__setattr__(self, name, whole_number(name, getattr(self, name), least=least))
        for name in ("draws", "tune"):
            size = self.chains * getattr(self, name)
            limits.check_limit(
                f"chains × {name}", size, limits.DRAWS, "A few thousand settle a 95% interval."
            )
        if self.cores is not None:
            object.__setattr__(self, "cores", whole_number("cores", self.cores, least=1))
            if self.sampler != "nuts":
                raise InputError('cores applies only to sampler = "nuts". The collapsed chains run together.')


@dataclass(frozen=True, eq=False)
class Averages:
    """Posterior means on each fitted row. `from_colds` is the prevalence term of the predictor."""

    prevalence: np.ndarray
    from_colds: np.ndarray
    predictor: np.ndarray
    rate: np.ndarray


@dataclass(frozen=True, eq=False)
class Posterior:
    """A model without an epidemic has no marginal, no pilot and no parameters."""

    design: SirsDesign
    draws: Draws
    marginal: Marginal | None = None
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
        return np.linspace(
            0, total, min(whole_number("draws", count, least=2), total), endpoint=False
        ).astype(int)

    def passes(
        self, chosen: np.ndarray, epidemic: Epidemic | None = None
    ) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
        """Prevalence, its term and the whole predictor as [draw, row], a few draws at a time."""
        design, parameters = self.design, self.parameters
        coefficients = [self.coefficients(group) for group in range(len(design.regressions))]
        size = max(_BATCH_VALUES // len(design.rows), 1)
        for first in range(0, len(chosen), size):
            batch = chosen[first : first + size]
            if self.marginal is None:
                prevalence = np.zeros((len(batch), len(design.rows)))
            else:
                prevalence = (epidemic or design.epidemic).prevalence(parameters[batch], design.cells)
            from_colds, predictor = np.empty((2, *prevalence.shape))
            for regression, own in zip(design.regressions, coefficients, strict=True):
                rows = regression.rows
                from_colds[:, rows] = own[batch, :1] * prevalence[:, rows]
                predictor[:, rows] = from_colds[:, rows] + regression.from_covariates(own[batch, 1:])
            yield prevalence, from_colds, predictor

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
    specification = design.candidate.specification
    if specification.driver != "sirs":
        return Posterior(design, _without_epidemic(design, sampling, random))
    nuts = sampling.sampler == "nuts"
    with progress(
        "Pilot run" if nuts else "Sampling", sampling.tune + sampling.draws * (not nuts)
    ) as advance:
        modes = find_modes(design.epidemic, design.cells, design.regressions, specification.priors, random)
        _refuse_extinction(design, np.exp(modes.points[0]))
        pilot = collapsed.run_pilot(
            modes, chains=sampling.chains, tune=sampling.tune, random=random, advance=advance
        )
        if not nuts:
            draws = collapsed.sample(
                modes.marginal, pilot, draws=sampling.draws, random=random, advance=advance
            )
            return Posterior(design, draws, modes.marginal, pilot)
    from epifit.designs.sirs.sampling import exact

    with progress("Sampling with NUTS", sampling.chains * (sampling.tune + sampling.draws)) as advance:
        draws = exact.sample(
            modes.marginal,
            pilot,
            draws=sampling.draws,
            tune=sampling.tune,
            cores=sampling.cores,
            random=random,
            advance=advance,
        )
    return Posterior(design, draws, modes.marginal, pilot)


def _without_epidemic(design: SirsDesign, sampling: SamplerSettings, random: np.random.Generator) -> Draws:
    count, coefficients = sampling.chains * sampling.draws, []
    for regression in design.regressions:
        draws = Quadratic.about(regression, regression.best_predictor(None)).draw_without_prevalence(
            count, random
        )
        coefficients.append(np.pad(draws, [(0, 0), (1, 0)])[None])
    return Draws(np.empty((1, count, 0)), tuple(coefficients), {})


def _refuse_extinction(design: SirsDesign, parameters: np.ndarray) -> None:
    areas, epidemic = design.panel.areas, design.epidemic
    infected = (epidemic.infected(parameters) * epidemic.population).sum(axis=0)
    last_year = areas.covered & (np.arange(infected.shape[1]) >= areas.lengths[:, None] - 364)
    if infected[last_year].max() < 1:
        raise FitError(
            "The epidemic dies out at the best-fitting parameters: nobody has a cold in the last year. There "
            f"{NAMES[0]} is {parameters[0]:.3g} and gamma {parameters[GAMMA]:.3g}, and colds persist only if "
            "transmission outruns recovery. Check the priors, and that admissions follow the school calendar."
        )
