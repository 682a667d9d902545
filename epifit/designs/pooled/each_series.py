"""Fitting every series on its own, wherever the pool runs, and saying which one each warning is about."""

import contextvars
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd

from epifit.errors import EpifitError, EpifitWarning, listed
from epifit.fit import Fit
from epifit.parallel import Pool

_warned: contextvars.ContextVar[list[Warning] | None] = contextvars.ContextVar("warned", default=None)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class SeriesFit(Fit):
    """One series' fit without its model matrix, which a hundred cities could not all keep in memory."""

    _diagnostics: Mapping[str, Any]
    _methods: str

    @classmethod
    def of(cls, fit: Fit) -> "SeriesFit":
        """The parts of a fit that every design has."""
        shared = {field.name: getattr(fit, field.name) for field in fields(Fit)}
        return cls(**shared, _diagnostics=fit._details(), _methods=fit.methods())

    def methods(self) -> str:
        """A methods paragraph written from the model."""
        return self._methods

    def _details(self) -> dict[str, Any]:
        return dict(self._diagnostics)


@dataclass(frozen=True)
class Task:
    """A design, and the rows and options of one series."""

    label: str
    design: Callable[..., Fit]
    data: pd.DataFrame
    options: Mapping[str, Any]


def _fit(task: Task) -> tuple[str, SeriesFit | EpifitError, list[Warning]]:
    warned: list[Warning] = []
    token = _warned.set(warned)
    try:
        return task.label, SeriesFit.of(task.design(task.data, **task.options)), warned
    except EpifitError as error:
        return task.label, error.with_traceback(None), warned
    finally:
        _warned.reset(token)


def fit_each(pool: Pool, tasks: Iterable[Task], total: int) -> dict[str, SeriesFit | EpifitError]:
    """Each series' fit, or the error that prevented it. A warning that many share is given once."""
    outcomes: dict[str, SeriesFit | EpifitError] = {}
    about: dict[tuple[type[Warning], str], dict[str, None]] = {}
    # A thread leaves its warnings with its own task; a cluster raises them here, just before the result.
    relayed: list[Warning] = []
    with warnings.catch_warnings():
        show = warnings.showwarning

        def keep(message: Warning, category: type[Warning], *place: Any) -> None:
            if not issubclass(category, EpifitWarning):
                return show(message, category, *place)
            own = _warned.get()
            return (relayed if own is None else own).append(message)

        warnings.simplefilter("always", EpifitWarning)
        warnings.showwarning = keep  # type: ignore[assignment]
        for label, outcome, warned in pool.stream(
            _fit, tasks, description="Fitting each series", total=total
        ):
            outcomes[label] = outcome
            for warning in [*warned, *relayed]:
                about.setdefault((type(warning), str(warning)), {})[label] = None
            relayed.clear()
    for (category, text), labels in about.items():
        warnings.warn(f"Series {listed(labels)}: {text}", category, stacklevel=3)
    return outcomes
