"""Collecting the warnings of one task. Python's own filters are shared by all threads, so they are left alone."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from epifit.base.errors import listener


@contextmanager
def recorded_warnings() -> Iterator[list[Warning]]:
    """A list that takes epifit's warnings from this thread, in place of their being shown."""
    recorded: list[Warning] = []
    with _heard_by(recorded.append):
        yield recorded


@contextmanager
def _heard_by(take: Callable[[Warning], None] | None) -> Iterator[None]:
    token = listener.set(take)
    try:
        yield
    finally:
        listener.reset(token)
