"""The six transmission parameters and their priors."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from epifit.base.choices import PrevalencePrior
from epifit.base.errors import InputError, check_choice
from epifit.base.options import finite_number

GROUPS = ("child", "adult")
DEFAULT_PRIORS = {
    "beta0": (0.7, 0.5),
    "alpha_ac": (0.2, 1.0),
    "alpha_aa": (0.4, 1.0),
    "sigma": (0.7, 0.5),
    "gamma": (1 / 4, 0.5),
    "omega": (1 / 30, 1.0),
}
NAMES = tuple(DEFAULT_PRIORS)
SIGMA, GAMMA = NAMES.index("sigma"), NAMES.index("gamma")
PREVALENCE = "prevalence"
# Coefficients are shown as admissions per million people a day.
PER_MILLION = 1e6


@dataclass(frozen=True, eq=False)
class Priors:
    """Independent normal distributions on the logarithms of the parameters.

    The prior of prevalence's coefficient is flat in that coefficient times the "mean" or the "spread" of prevalence.
    """

    centre: np.ndarray
    spread: np.ndarray
    prevalence: PrevalencePrior

    @classmethod
    def default(cls, prevalence: PrevalencePrior = "spread") -> "Priors":
        check_choice("prevalence_prior", prevalence, PrevalencePrior)
        medians, spreads = np.array(list(DEFAULT_PRIORS.values())).T
        return cls(np.log(medians), spreads, prevalence)

    def updated(self, given: Mapping[str, Mapping[str, float]] | None) -> "Priors":
        """These priors, with any `median` or `log_sd` in `given` put in their place."""
        if not isinstance(given, Mapping | None):
            raise InputError(
                'priors must map names to settings, as in {"gamma": {"median": 0.2, "log_sd": 0.3}}.'
            )
        chosen = {"median": np.exp(self.centre), "log_sd": self.spread.copy()}
        for name, prior in (given or {}).items():
            check_choice("A key of priors", name, NAMES)
            if not isinstance(prior, Mapping):
                raise InputError(f"priors.{name} is {prior!r}. Give a mapping with median, log_sd or both.")
            for key, value in prior.items():
                check_choice(f"A key of priors.{name}", key, chosen)
                chosen[key][NAMES.index(name)] = positive(f"priors.{name}.{key}", value)
        return Priors(np.log(chosen["median"]), chosen["log_sd"], self.prevalence)

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log density of log parameters along the last axis, less a constant."""
        return -0.5 * (((points - self.centre) / self.spread) ** 2).sum(axis=-1)


def positive(option: str, value: float) -> float:
    """The option as a float above zero."""
    if finite_number(option, value) <= 0:
        raise InputError(f"{option} must be above zero, not {value!r}.")
    return float(value)
