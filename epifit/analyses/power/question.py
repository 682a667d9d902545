"""What is asked of a power calculation, and its answer from an estimator's large-sample behaviour."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from epifit.base.errors import EpifitError, InputError, check_choice
from epifit.base.options import finite_number
from epifit.designs.shared.information import Behaviour
from epifit.terms.exposure import JOINT

_LARGEST_LOG_RR = 10.0


Method = Callable[[np.ndarray], Mapping[str, Behaviour]]
"""From each exposure's true log RR to the behaviour of each effect's estimate."""


@dataclass(frozen=True)
class Question:
    """The size of a study and of its effects. One of `events` and `log_rrs` may be left to be solved for."""

    exposures: tuple[str, ...]
    events: float | None
    log_rrs: np.ndarray | None
    alpha: float
    target: float
    dispersion: float

    @classmethod
    def of(
        cls,
        exposures: Sequence[str],
        *,
        events: float | None,
        rr: float | Mapping[str, float] | None,
        alpha: float,
        target: float,
        dispersion: float,
    ) -> "Question":
        """Check the options that every power calculation takes."""
        if events is None and rr is None:
            raise InputError("Give events, rr or both; the one left out is solved for.")
        if events is not None and finite_number("events", events) < 1:
            raise InputError(f"events is {events}. Give the number expected in the whole study, at least 1.")
        if finite_number("alpha", alpha) <= 0 or not alpha < finite_number("target", target) < 1:
            raise InputError(
                f"alpha is {alpha} and target is {target}. Give probabilities with alpha the smaller, "
                "such as 0.05 and 0.8."
            )
        if finite_number("dispersion", dispersion) <= 0:
            raise InputError(
                f"dispersion is {dispersion}. Give the variance of a count over its mean, such as 1.2."
            )
        log_rrs = None
        if rr is not None:
            ratios = per_exposure("rr", rr, exposures)
            if (ratios <= 0).any() or (np.abs(np.log(ratios)) > _LARGEST_LOG_RR).any():
                raise InputError(f"rr is {rr}. Give a ratio for one increment, such as 1.01.")
            log_rrs = np.log(ratios)
            if events is None and not log_rrs.any():
                raise InputError(
                    "With rr = 1 there is no effect for any number of events to detect. Change rr."
                )
        return cls(tuple(exposures), events, log_rrs, alpha=alpha, target=target, dispersion=dispersion)

    @property
    def effects(self) -> list[str]:
        """Each exposure, and the joint effect of several."""
        return [*self.exposures, JOINT] if len(self.exposures) > 1 else list(self.exposures)

    @property
    def critical(self) -> float:
        """The z beyond which the two-sided test rejects."""
        return float(-ndtri(self.alpha / 2))

    def log_rr(self, effect: str) -> float:
        """The stated size of an effect, or zero."""
        if self.log_rrs is None:
            return 0.0
        size = float(self.log_rrs.sum() if effect == JOINT else self.log_rrs[self.exposures.index(effect)])
        return size if abs(size) > 1e-14 else 0.0

    def with_size(self, effect: str, log_rr: float) -> np.ndarray:
        """The true log RRs with one effect resized. A joint effect keeps its parts in proportion."""
        count = len(self.exposures)
        stated = np.zeros(count) if self.log_rrs is None else self.log_rrs
        if effect != JOINT:
            return np.where(np.arange(count) == self.exposures.index(effect), log_rr, stated)
        return log_rr * (stated / self.log_rr(JOINT) if self.log_rr(JOINT) else np.full(count, 1 / count))

    def power(self, behaviour: Behaviour, events: float | np.ndarray) -> np.ndarray:
        """The chance that the test rejects, in either direction."""
        shift, bar = behaviour.mean * np.sqrt(events / self.dispersion), self.critical * behaviour.se
        return ndtr((shift - bar) / behaviour.sd) + ndtr((-shift - bar) / behaviour.sd)

    def events_needed(self, behaviour: Behaviour, log_rr: float) -> float:
        """The events that give the target power; infinite if there is no effect."""
        if log_rr == 0 or behaviour.mean == 0:
            return math.inf
        if self.power(behaviour, 0) >= self.target:
            return 0.0
        enough = 1.001 * self.dispersion * (self._shift_needed(behaviour) / behaviour.mean) ** 2
        return float(
            brentq(lambda events: self.power(behaviour, events) - self.target, 0, enough, rtol=1e-12)
        )

    def _shift_needed(self, behaviour: Behaviour) -> float:
        """Counting only the nearer tail, so that it is never too little."""
        return float(self.critical * behaviour.se + ndtri(self.target) * behaviour.sd)

    def detectable(self, method: Method, effect: str, events: float, near: Behaviour) -> float:
        """The log RR nearest zero, on the side of the stated one, that has the target power; or infinity."""
        sign = math.copysign(1, self.log_rr(effect))
        known: dict[float, float] = {}

        def surplus(size: float) -> float:
            if size not in known:
                power = self.power(method(self.with_size(effect, sign * size))[effect], events)
                known[size] = float(ndtri(min(power, 1 - 1e-16)) - ndtri(self.target))
            return known[size]

        guess = self._shift_needed(near) * math.sqrt(self.dispersion / events)
        low, high = 0.0, 1.02 * guess
        try:
            if surplus(0) >= 0:
                return 0.0
            while high <= _LARGEST_LOG_RR and surplus(high) < 0:
                low, high = high, 1.5 * high
            if high <= _LARGEST_LOG_RR:
                return sign * float(brentq(surplus, low, high, xtol=1e-7 * guess))
        except EpifitError:
            pass  # so large an effect puts every event on one day
        return sign * math.inf

    def answer(self, method: Method, effect: str) -> dict[str, float]:
        """One row of the power table, with whichever of the events and the RR was left out solved for."""
        log_rr = self.log_rr(effect)
        behaviour = method(self.with_size(effect, log_rr))[effect]
        needed = self.events_needed(behaviour, log_rr)
        events = needed if self.events is None else self.events
        least = log_rr if self.events is None else self.detectable(method, effect, events, behaviour)
        if self.log_rrs is None:
            log_rr, needed = least, events
            behaviour = method(self.with_size(effect, least))[effect] if math.isfinite(least) else behaviour
        solved = math.isfinite(events) and math.isfinite(log_rr)
        return {
            "events": events,
            "rr": math.exp(log_rr),
            "se": behaviour.se * math.sqrt(self.dispersion / max(events, 1e-300)),
            "power": float(self.power(behaviour, events)) if solved else self.alpha,
            "detectable_rr": math.exp(least),
            "events_needed": needed,
            "bias": round(behaviour.mean - log_rr, 12) + 0.0 if math.isfinite(log_rr) else 0.0,
        }


def per_exposure(option: str, given: float | Mapping[str, float], exposures: Sequence[str]) -> np.ndarray:
    """A number for each exposure, from one for all or from a mapping that names each."""
    if not isinstance(given, Mapping):
        return np.full(len(exposures), finite_number(option, given))
    for name in given:
        check_choice(f"An exposure in {option}", name, exposures)
    if absent := [name for name in exposures if name not in given]:
        raise InputError(f"{option} lacks '{absent[0]}'. Give a number for every exposure.")
    return np.array([finite_number(f"{option} for '{name}'", given[name]) for name in exposures])


def unbiased(question: Question, variances: Mapping[str, float]) -> Method:
    """The method of a formula: estimates centre on the truth, with these variances for one event."""

    def behaviours(log_rrs: np.ndarray) -> dict[str, Behaviour]:
        sizes = dict(zip(question.exposures, log_rrs, strict=True)) | {JOINT: log_rrs.sum()}
        return {
            effect: Behaviour(mean=float(sizes[effect]), se=math.sqrt(variance), sd=math.sqrt(variance))
            for effect, variance in variances.items()
        }

    return behaviours
