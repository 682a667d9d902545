"""Settings that belong to the task under way, and that other threads do not see."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

Value = TypeVar("Value")


@contextmanager
def holding(variable: ContextVar[Value], value: Value) -> Iterator[None]:
    """Give a context variable this value, and put back the old one afterwards."""
    token = variable.set(value)
    try:
        yield
    finally:
        variable.reset(token)
