"""A function that the user writes: a string in BenMAP's language, or a Python callable."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from epifit.base.errors import InputError, StatisticalWarning, described, warn
from impact.functions.coefficient import WithCoefficient
from impact.functions.distributions import Distribution

if TYPE_CHECKING:
    from impact.functions.expressions import Expression

AIR = ("beta", "deltaq", "q1", "q0")
PEOPLE = ("pop", "incidence", "prevalence")
# A callable's arguments go by this project's names, a string's variables by BenMAP's.
ARGUMENTS = {"delta": "deltaq", "baseline": "q1", "control": "q0", "population": "pop"}


@dataclass(frozen=True)
class Callback:
    """A Python callable behind the same two members as a parsed expression."""

    call: Callable[..., Any]
    arguments: tuple[str, ...]

    @property
    def variables(self) -> frozenset[str]:
        """The variables that it takes, by BenMAP's names."""
        return frozenset(ARGUMENTS.get(name, name.lower()) for name in self.arguments)

    def evaluate(self, values: Mapping[str, Any], *, ignore: Any = None) -> np.ndarray:
        """The result for values that broadcast together. The caller checks that it is finite."""
        given = {
            name: np.asarray(values[ARGUMENTS.get(name, name.lower())]).view() for name in self.arguments
        }
        for array in given.values():
            array.flags.writeable = False
        advice = (
            "A callable gets arrays of many cells, and must work element by element: use np.where for if."
        )
        try:
            with np.errstate(all="ignore"):
                result = np.array(self.call(**given), dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError(f"The custom function failed ({error}). {advice}") from error
        whole = np.broadcast_shapes(*(array.shape for array in given.values()))
        if result.ndim != len(whole) or any(
            size not in (1, full) for size, full in zip(result.shape, whole, strict=True)
        ):
            raise InputError(
                f"The custom function turned arrays of shape {whole} into {result.shape}. {advice}"
            )
        return result


@dataclass(frozen=True, kw_only=True, eq=False)
class CustomFunction(WithCoefficient):
    """Cases avoided in one cell, stratum and day or year, with the fields of `HealthFunction`.

    `function` is a string in BenMAP's language, or a callable that works element by element on arrays
    and takes any of `baseline`, `control`, `delta`, `beta`, `population`, `incidence` and `prevalence`.
    Both can use `constants` and the run's `variables` by name. `baseline` gives baseline cases in the
    same way; by default it is incidence × population. Incidence is per day in a daily function, unless
    `convert_rates` is false: then it is as the table gives it, as in BenMAP.
    """

    function: str | Callable[..., Any]
    baseline: str | Callable[..., Any] | None = None
    beta: float | Distribution | None = None  # type: ignore[assignment]
    constants: Mapping[str, float] = field(default_factory=dict)
    convert_rates: bool = True

    def __post_init__(self) -> None:
        has_beta = self.beta is not None
        self._set("beta", self.beta if has_beta else 0.0)
        super().__post_init__()
        self._set("constants", {name.lower(): float(value) for name, value in self.constants.items()})
        for name, value in self.constants.items():
            if name in (*AIR, *PEOPLE, *ARGUMENTS) or not np.isfinite(value):
                raise InputError(
                    f"{self._label}: the constant '{name}' needs a finite value and a name of its own."
                )
        if ("prevalence" not in self._variables and self.prevalence is not None) or self.among != "with":
            raise InputError(
                f"{self._label}: in a custom function, prevalence only sets the variable of that name. "
                "Multiply by Prevalence, or by (1 - Prevalence), in the function itself."
            )
        if not has_beta and ("beta" in self._variables or self.se is not None):
            raise InputError(f"{self._label} needs beta, the coefficient's central value. Add it.")
        if self.distribution.kind != "none" and "beta" not in self._cases_formula.variables:
            message = (
                f"{self._label} never uses Beta, so its interval has no width. Use it, or remove its spread."
            )
            warn(message, StatisticalWarning)
        if self.rate is not None and "incidence" not in self._variables:
            raise InputError(f"{self._label} has a rate, but never uses Incidence. Use it, or remove rate.")

    @cached_property
    def _cases_formula(self) -> "Expression | Callback":
        """`function`, ready to evaluate."""
        return self._prepare(self.function, "function")

    @cached_property
    def _baseline_formula(self) -> "Expression | Callback | None":
        """`baseline`, ready to evaluate; None where there is neither one nor a rate to make it from."""
        if self.baseline is None and "incidence" not in self._cases_formula.variables and self.rate is None:
            return None
        return self._prepare(
            "Incidence*POP" if isinstance(self.baseline, str | None) and not self.baseline else self.baseline,
            "baseline",
        )

    @property
    def _variables(self) -> frozenset[str]:
        """Every variable that the function and its baseline use, in lower case."""
        return self._cases_formula.variables | (self._baseline_formula or self._cases_formula).variables

    @property
    def _is_linear(self) -> bool:
        formula = self._cases_formula
        if isinstance(formula, Callback):
            return not formula.variables & {"q0", "q1"}
        return formula.uses_only_the_change(self.constants)

    def _prepare(self, formula: str | Callable[..., Any], role: str) -> "Expression | Callback":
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
