"""Progress bars on standard error, shown only to a person at a terminal or in a notebook with ipywidgets."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec

_one_bar = threading.Lock()


@contextmanager
def progress(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Yield a function that advances a bar by some steps. A bar inside another stays hidden."""
    from rich.console import Console

    console = Console(stderr=True)
    watched = find_spec("ipywidgets") is not None if console.is_jupyter else console.is_terminal
    if not watched or not _one_bar.acquire(blocking=False):
        yield lambda steps: None
        return
    from rich.progress import Progress

    try:
        with Progress(console=console, transient=True, redirect_stdout=False) as bar:
            task = bar.add_task(description, total=total)
            yield lambda steps: bar.advance(task, steps)
    finally:
        _one_bar.release()
