"""Running a function over blocks of work: on threads, on local processes or on a Dask cluster."""

from __future__ import annotations

import contextvars
import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sized
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Generic, TypeVar

from epifit.base.errors import InputError
from epifit.running.progress import progress

Item = TypeVar("Item")
Block = TypeVar("Block")
Result = TypeVar("Result")

_in_a_pool = contextvars.ContextVar("in_a_pool", default=False)


class Pool:
    """Somewhere to run blocks. Results always come in block order, so sums do not depend on where they ran.

    For a cluster, functions and items must pickle, and should hold only what their block needs.
    """

    def __init__(self, size: int, executor: ThreadPoolExecutor | None = None) -> None:
        self.size = size
        self._executor = executor

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], *, description: str | None = None
    ) -> list[Result]:
        """`function` of each item. A description shows a progress bar."""
        return list(self.stream(function, items, description=description))

    def stream(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        *,
        description: str | None = None,
        total: int | None = None,
    ) -> Iterator[Result]:
        """As `map`, but items are taken and results held only a few at a time."""
        total = len(items) if isinstance(items, Sized) else total
        return self._in_order((self._submit(function, item) for item in items), description, total)

    def resident(
        self, build: Callable[[Item], Block], items: Iterable[Item], *, description: str | None = None
    ) -> Resident[Block]:
        """Build a block from each item and keep it where it was built, for repeated passes."""
        return Resident(self, self.map(build, items, description=description))

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        if self._executor is None:
            return _Deferred(function, arguments)
        # NumPy keeps its error state in a context variable, which a new thread would not inherit.
        return self._executor.submit(contextvars.copy_context().run, run_block, function, *arguments)

    def _pass_over(
        self, function: Callable[..., Any], blocks: list[Any], arguments: tuple, description: str | None
    ) -> list[Any]:
        tasks = (self._submit(function, block, *arguments) for block in blocks)
        return list(self._in_order(tasks, description, len(blocks)))

    def _result(self, task: Any) -> Any:
        return task.result()

    def _in_order(self, tasks: Iterable[Any], description: str | None, total: int | None) -> Iterator[Any]:
        waiting: deque[Any] = deque()
        with ExitStack() as stack:
            advance = stack.enter_context(progress(description, total)) if description else lambda steps: None
            try:
                for task in tasks:
                    waiting.append(task)
                    if len(waiting) > 2 * self.size:
                        yield self._result(waiting.popleft())
                        advance(1)
                while waiting:
                    yield self._result(waiting.popleft())
                    advance(1)
            finally:
                for task in waiting:
                    task.cancel()


class Resident(Generic[Block]):
    """Blocks kept in memory by a pool. On a cluster, those of a worker that dies are built again."""

    def __init__(self, pool: Pool, blocks: list[Any]) -> None:
        self._pool = pool
        self._blocks = blocks

    def __len__(self) -> int:
        return len(self._blocks)

    def map(
        self, function: Callable[..., Result], *arguments: Any, description: str | None = None
    ) -> list[Result]:
        """`function(block, *arguments)` for each block, which it must not change."""
        return self._pool._pass_over(function, self._blocks, arguments, description)


class _Deferred:
    """A task that runs in the caller's thread when its result is asked for."""

    def __init__(self, function: Callable[..., Any], arguments: tuple) -> None:
        self.result = lambda: function(*arguments)

    def cancel(self) -> None:
        del self.result


def run_block(function: Callable[..., Result], *arguments: Any) -> Result:
    """Run one block. A pool opened inside it works in the same thread, as the cores are taken."""
    token = _in_a_pool.set(True)
    try:
        return function(*arguments)
    finally:
        _in_a_pool.reset(token)


def check_options(scheduler: object, workers: object) -> None:
    """Refuse options that cannot name a place to run."""
    if scheduler is not None and workers is not None:
        raise InputError(
            "Give scheduler, to use a running cluster, or workers, to start one here, but not both."
        )
    if workers is not None and (not isinstance(workers, int) or not 1 <= workers <= 4 * _cores() + 4):
        raise InputError(
            f"workers is {workers!r}. Give a number of processes, such as this machine's {_cores()} cores."
        )


@contextmanager
def pool(*, scheduler: str | None = None, workers: int | None = None) -> Iterator[Pool]:
    """Threads by default; the Dask cluster at the address `scheduler`; or `workers` local processes."""
    check_options(scheduler, workers)
    if scheduler is not None or workers is not None:
        from epifit.running.cluster import cluster_pool

        with cluster_pool(scheduler, workers) as remote:
            yield remote
    elif _cores() == 1 or _in_a_pool.get():
        yield Pool(1)
    else:
        from threadpoolctl import threadpool_limits

        executor = ThreadPoolExecutor(_cores(), thread_name_prefix="epifit")
        try:
            # The blocks already fill the cores, and BLAS threads on top would only compete.
            with threadpool_limits(1, user_api="blas"):
                yield Pool(_cores(), executor)
        finally:
            executor.shutdown(cancel_futures=True)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
