"""Exceptions and warnings. Each message names the place, the cause and the remedy."""

import difflib
import importlib
import inspect
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from types import ModuleType

_PACKAGES = {"epifit", "impact", "studies"}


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


def warn(message: str | Warning, category: type[Warning] = EpifitWarning) -> None:
    """Give a warning that points at the user's line: the one that first called into this project."""
    frame, depth, outermost = inspect.currentframe(), 1, 1
    while frame is not None:
        if frame.f_globals.get("__name__", "").partition(".")[0] in _PACKAGES:
            outermost = depth
        frame, depth = frame.f_back, depth + 1
    warnings.warn(message, category, stacklevel=outermost + 1)


@contextmanager
def within(place: str) -> Iterator[None]:
    """Put a place, such as "Exposure 'o3'", before the message of any of our errors."""
    try:
        yield
    except EpifitError as error:
        kind = InputError if isinstance(error, InputError) else FitError
        raise kind(f"{place}: {error}") from None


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
