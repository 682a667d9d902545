"""Exceptions and warnings. Each message names the place, the cause and the remedy."""

import difflib
import importlib
from collections.abc import Iterable
from types import ModuleType


class EpifitError(Exception):
    """The root of every error that epifit raises on purpose."""


class InputError(EpifitError, ValueError):
    """The data, a file or an option is wrong. The command exits with 2."""


class FitError(EpifitError):
    """The input is valid but the model cannot be fitted to it. The command exits with 1."""


class EpifitWarning(UserWarning):
    """The root of every warning that epifit gives."""


class DataWarning(EpifitWarning):
    """The input is suspect, or part of it was left out."""


class ConvergenceWarning(EpifitWarning):
    """A sampler or a search has not settled."""


class StatisticalWarning(EpifitWarning):
    """The result rests on an assumption or an approximation that looks doubtful here."""


def suggest(name: object, known: Iterable[object]) -> str:
    """A sentence offering the known name nearest to a mistyped one, or else the choices."""
    names = [str(each) for each in known]
    by_lower_case = {each.lower(): each for each in names}
    near = difflib.get_close_matches(str(name).lower(), by_lower_case, n=1)
    if near:
        return f"Did you mean '{by_lower_case[near[0]]}'?"
    return f"Choose from: {listed(names, most=20)}." if names else "There are none to choose from."


def listed(values: Iterable[object], *, most: int = 5) -> str:
    """The first few values for a message, and how many more there are."""
    texts = [str(value) for value in values]
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(texts[:most]) + more


def check_choice(option: str, value: object, choices: Iterable[object]) -> None:
    """Refuse a value that is not one of an option's choices."""
    choices = list(choices)
    if value not in choices:
        raise InputError(f"{option} cannot be {value!r}. {suggest(value, choices)}")


def import_extra(module: str, *, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say which extra brings it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise InputError(
            f"{purpose} needs {module}, which is not installed. "
            f'Install the {extra} extra: pip install ".[{extra}]" in the epifit checkout.'
        ) from error
