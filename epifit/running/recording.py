"""Collecting the warnings of one task while others run on other threads."""

import contextvars
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from epifit.base.errors import EpifitWarning

_recorded: contextvars.ContextVar[list[Warning] | None] = contextvars.ContextVar("recorded", default=None)


class _Diversion:
    """`catch_warnings` changes the whole process, so overlapping tasks share one: first in, last out."""

    def __init__(self) -> None:
        self._lock, self._users, self._undo = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._undo.enter_context(warnings.catch_warnings())
                show = warnings.showwarning

                def divert(message: Warning, category: type[Warning], *place: Any) -> None:
                    recorded = _recorded.get()
                    if recorded is None or not issubclass(category, EpifitWarning):
                        show(message, category, *place)
                    else:
                        recorded.append(message)

                warnings.simplefilter("always", EpifitWarning)
                warnings.showwarning = divert  # type: ignore[assignment]
            self._users += 1

    def __exit__(self, *error: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._undo.close()


_diversion = _Diversion()


@contextmanager
def recorded_warnings() -> Iterator[list[Warning]]:
    """A list that takes epifit's warnings from this thread, in place of their being shown."""
    recorded: list[Warning] = []
    token = _recorded.set(recorded)
    try:
        with _diversion:
            yield recorded
    finally:
        _recorded.reset(token)
