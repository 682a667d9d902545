"""Checks of single options, shared by the specifications that users write."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import fields
from numbers import Real
from typing import Any, TypeVar

import numpy as np

from epifit.base.errors import InputError, described, suggest

Built = TypeVar("Built")


def finite_number(option: str, value: Any) -> float:
    """The option as a float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not np.isfinite(float(value)):
        raise InputError(f"{option} must be a finite number, not {described(value)}.")
    return float(value)


def whole_number(option: str, value: Any, *, least: int) -> int:
    """The option as an int."""
    number = finite_number(option, value)
    if number != int(number) or number < least:
        raise InputError(f"{option} must be a whole number of at least {least}, not {value!r}.")
    return int(number)


def true_or_false(option: str, value: Any) -> bool:
    """The option as a bool."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{option} must be true or false, not {described(value)}.")
    return bool(value)


def number_list(option: str, values: Any) -> tuple[float, ...]:
    """The option as a tuple of floats."""
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{option} must be a list of numbers, not {described(values)}.")
    return tuple(finite_number(f"Each of {option}", value) for value in values)


def check_thresholds(option: str, thresholds: Any, exposures: Collection[str]) -> None:
    """Refuse an option that does not give a concentration for each of some of the exposures."""
    if not isinstance(thresholds, Mapping):
        raise InputError(f"{option} gives a concentration by exposure, as in {{'pm25': 25}}.")
    for name, threshold in thresholds.items():
        if name not in exposures:
            raise InputError(
                f"{option}: '{name}' is not an exposure of this model. {suggest(name, exposures)} "
                "To choose days by another column, use where."
            )
        finite_number(f"{option} for '{name}'", threshold)


def from_mapping(kind: type[Built], options: Mapping[str, Any]) -> Built:
    """Build a dataclass from a mapping, naming the nearest option for an unknown key."""
    known = [field.name for field in fields(kind)]  # type: ignore[arg-type]
    for key in options:
        if key not in known:
            raise InputError(f"'{key}' is not an option. {suggest(key, known)}")
    return kind(**options)


def check_level(level: float) -> None:
    """Refuse a confidence level that is not a probability."""
    if not 0 < finite_number("level", level) < 1:
        raise InputError(f"level must lie between 0 and 1, such as 0.95, not {level}.")


def normal_quantile(level: float) -> float:
    """The z of a two-sided interval."""
    from statistics import NormalDist

    check_level(level)
    return NormalDist().inv_cdf(0.5 + level / 2)
