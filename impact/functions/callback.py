"""The variables of a custom function, and a Python callable in place of its string."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from epifit.base.errors import InputError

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
