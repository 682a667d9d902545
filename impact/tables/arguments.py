"""Checks that an argument is the kind of object it should be, with where to get one."""

from typing import Any, get_args

import numpy as np
import pandas as pd

from epifit.base.errors import InputError, check_kind, described
from epifit.results.fit import Fit
from epifit.results.response import ResponseFunction

_REMEDIES = {
    "Crosswalk": "Make one with Crosswalk.from_grids or Crosswalk.from_table.",
    "Grid": "Make one with read_grid.",
    "GridImpact": "Give what on_grid returns; for one place, run it on a single cell.",
    "HealthFunction": "Make one with FittedFunction.of(fit), library.function(name) or CoefficientFunction.",
    "LifeTable": "Make one with LifeTable.read or LifeTable.from_rates.",
    "Monitors": "Give what read_monitors or Monitors.from_surface returns, or the .monitors of a rollback.",
    "Population": "Make one with Population.read.",
    "RiskCurve": "Make one with RiskCurve(concentrations=..., rr=...).",
    "Rollback": "Make one such as Rollback(percent=25).",
    "Scaling": "Make one with Scaling(grid, base, future).",
    "Surface": "Make one with Surface.read, or from monitors with Interpolation().surface.",
    "Wonder": "Make one with Wonder.read.",
}


def expect(argument: str, value: object, kind: Any) -> None:
    """Refuse a value that is not of one of this package's classes, given alone or as `Class | None`."""
    name = (get_args(kind) or (kind,))[0].__name__
    check_kind(argument, value, kind, f"a {name}", _REMEDIES[name])


def as_response(given: ResponseFunction | Fit) -> ResponseFunction:
    """A response function, or that of a fit."""
    remedy = "Give a fit, ResponseFunction.load(path) or library.response(name)."
    check_kind("response", given, ResponseFunction | Fit, "a response function", remedy)
    return given.response() if isinstance(given, Fit) else given


def check_by_cell(argument: str, values: object, kind: Any = pd.Series | pd.DataFrame) -> None:
    """Refuse values that have no index to say which cell each belongs to."""
    check_kind(argument, values, kind, "a pandas series", "Give numbers with the cells as their index.")


def as_numbers(argument: str, values: Any) -> np.ndarray:
    """The argument as an array of floats."""
    try:
        if isinstance(values, pd.Series | pd.DataFrame):
            return values.to_numpy(dtype=float)
        return np.asarray(values, dtype=float)
    except (TypeError, ValueError, KeyError):
        raise InputError(
            f"{argument} must hold only numbers, and {described(values)} does not. Give the numbers alone."
        ) from None
