"""A function that the user writes: a string in BenMAP's language, or a Python callable."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epifit.base.errors import InputError, StatisticalWarning, described, warn
from impact.functions.callback import AIR, ARGUMENTS, PEOPLE, Callback
from impact.functions.coefficient import WithCoefficient
from impact.functions.distributions import Distribution
from impact.functions.workings import Formulas, Workings

if TYPE_CHECKING:
    from impact.functions.expressions import Expression


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class CustomFunction(WithCoefficient):
    """A formula of your own for the cases avoided in one cell, stratum, and day or year.

    It also takes every field of `HealthFunction`, of which `name` and `time_basis` are needed.

    Parameters
    ----------
    function : str or callable
        A string in BenMAP's language, with its variables Beta, DELTAQ, Q1, Q0, POP, Incidence and Prevalence. Or a
        callable that works element by element on arrays, and takes any of `beta`, `delta`, `baseline`, `control`,
        `population`, `incidence` and `prevalence`. Both can use `constants` and the run's `variables` by name.
    baseline : str or callable, optional
        Baseline cases, written in the same way. By default they are incidence times population.
    beta : float or Distribution, optional
        The coefficient, which is the formula's one uncertain quantity.
    se : float, optional
        The standard error of a normal `beta`.
    constants : mapping of str to float, optional
        Named numbers for the formulas to use.
    convert_rates : bool, default True
        Whether incidence is made per day for a daily function and per year for an annual one. If not, it is as its
        table gives it, as in BenMAP.
    pollutant : str
        The name of its surface in a run, such as "pm25".
    unit : str, optional
        The unit of concentration that it takes. A surface that states another is converted.
    metric : str, optional
        The daily metric that it takes, such as "D8HourMax". A surface that states another is refused.
    observed : (float, float), optional
        The lowest and highest concentrations on which it was fitted. A run reports the share of its result that
        comes from outside them.

    See Also
    --------
    read_functions : Reads these from BenMAP's table of functions.

    Examples
    --------
    >>> import impact
    >>> import pandas as pd
    >>> cells = pd.DataFrame({"Column": [1, 2], "Row": [1, 1]})  # a made-up grid
    >>> people = cells.assign(population=[200_000, 50_000], county=["east", "west"])
    >>> air = {"pm25": cells.assign(pm25=[12.0, 9.0])}
    >>> function = impact.CustomFunction(
    ...     name="made up", pollutant="pm25", time_basis="annual", beta=0.006, se=0.001, rate=0.008,
    ...     function="(1 - EXP(-Beta * DELTAQ)) * Incidence * POP",
    ... )
    >>> impact.on_grid(function, baseline=air, scenario={"pm25": {"percent": 25}}, population=people)["made up"]
    FunctionImpact(made up: 33.9 cases avoided, 22.9 to 44.9)
    """

    function: str | Callable[..., Any]
    baseline: str | Callable[..., Any] | None = None
    beta: float | Distribution | None = None  # type: ignore[assignment]
    constants: Mapping[str, float] = field(default_factory=dict)
    convert_rates: bool = True

    def __post_init__(self) -> None:
        has_beta = self.beta is not None
        vars(self).update(beta=self.beta if has_beta else 0.0)
        super().__post_init__()
        vars(self).update(constants={name.lower(): float(value) for name, value in self.constants.items()})
        for name, value in self.constants.items():
            if name in (*AIR, *PEOPLE, *ARGUMENTS) or not np.isfinite(value):
                raise InputError(
                    f"{self._label}: the constant '{name}' needs a finite value and a name of its own."
                )
        used = self._variables
        if ("prevalence" not in used and self.prevalence is not None) or self.among != "with":
            raise InputError(
                f"{self._label}: in a custom function, prevalence only sets the variable of that name. "
                "Multiply by Prevalence, or by (1 - Prevalence), in the function itself."
            )
        if not has_beta and ("beta" in used or self.se is not None):
            raise InputError(f"{self._label} needs beta, the coefficient's central value. Add it.")
        if self.distribution.kind != "none" and "beta" not in self._formulas.cases.variables:
            warn(
                f"{self._label} never uses Beta, so its interval has no width. Use it, or remove its spread.",
                StatisticalWarning,
            )
        if self.rate is not None and "incidence" not in used:
            raise InputError(f"{self._label} has a rate, but never uses Incidence. Use it, or remove rate.")

    @cached_property
    def _formulas(self) -> Formulas:
        cases, baseline = self._prepare(self.function, "function"), None
        if self.baseline is not None or "incidence" in cases.variables or self.rate is not None:
            is_unstated = isinstance(self.baseline, str | None) and not self.baseline
            baseline = self._prepare("Incidence*POP" if is_unstated else self.baseline, "baseline")
        return Formulas(cases, baseline, self.constants)

    @property
    def _variables(self) -> frozenset[str]:
        cases, baseline = self._formulas.cases, self._formulas.baseline
        return cases.variables | (baseline or cases).variables

    def _workings(self) -> Workings:
        cases = self._formulas.cases
        if isinstance(cases, Callback):
            is_linear, is_smooth = not cases.variables & {"q0", "q1"}, False
        else:
            is_linear, is_smooth = cases.uses_only_the_change(self.constants), cases.is_smooth_in("beta")
        return Workings(
            central=np.array([self.distribution.central], dtype=float),
            sample=self._sample,
            effect=self._formulas,
            is_linear=is_linear,
            is_smooth=is_smooth,
            variables=self._variables,
            convert_rates=self.convert_rates,
        )

    def _prepare(self, formula: object, role: str) -> "Expression | Callback":
        if isinstance(formula, str):
            from impact.functions.expressions import parse

            return parse(formula, name=f"{self.provenance.get('place', self._label)}, {role}")
        if not callable(formula):
            raise InputError(
                f"{self._label}: {role} must be a string or a callable, not {described(formula)}."
            )
        parameters = inspect.signature(formula).parameters.values()
        if any(each.kind not in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY) for each in parameters):
            raise InputError(
                f"{self._label}: name each argument of the {role}, as in lambda beta, delta, population: ..."
            )
        known = {*AIR, *PEOPLE, *ARGUMENTS, *self.constants}
        names = (each.name for each in parameters if each.default is each.empty or each.name.lower() in known)
        return Callback(formula, tuple(names))
