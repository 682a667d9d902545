"""The Dask side of `epifit.running.parallel`."""

import logging
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from uuid import uuid4

from epifit.base.errors import EpifitError, InputError, import_extra, warn
from epifit.running.parallel import Pool, Resident, run_block
from epifit.running.recording import recorded_warnings

_CONNECT_SECONDS = 10


class _ClusterPool(Pool):
    def __init__(self, client: Any) -> None:
        super().__init__(max(1, sum(client.nthreads().values())))
        self._client = client

    def resident(
        self, build: Callable[[Any], Any], items: Iterable[Any], *, description: str | None = None
    ) -> Resident:
        # Submitted, not scattered: the scheduler keeps each recipe and can run it again after a loss.
        blocks = [self._submit(build, item) for item in items]
        self._pass_over(_nothing, blocks, (), description, replay=True)
        return Resident(self, blocks)

    def _submit(self, function: Callable[..., Any], *arguments: Any) -> Any:
        return self._call(_work, _Sealed(function, arguments))

    def _pass_over(
        self,
        function: Callable[..., Any],
        blocks: list[Any],
        arguments: tuple,
        description: str | None,
        replay: bool = False,
    ) -> list[Any]:
        # All at once: a window would leave idle the workers whose blocks come later.
        sealed = _Sealed(function, arguments)
        tasks = [self._call(_work_on_block, sealed, block, replay) for block in blocks]
        return list(self._in_order(tasks, description, len(tasks)))

    def _call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", message="Sending large graph")
            return self._client.submit(function, *arguments, key=f"epifit-{uuid4().hex}")

    def _result(self, task: Any) -> Any:
        from distributed import KilledWorker

        try:
            result, caught = task.result()
        except KilledWorker as error:
            raise EpifitError(
                "A block of work killed every worker that tried it, most likely for lack of memory. "
                "Use fewer workers, or give each more memory."
            ) from error
        for warning in caught:
            warn(warning)
        return result


class _Sealed:
    """Hides a call from Dask, which would search tuples, lists and dataclasses in it for other tasks."""

    def __init__(self, function: Callable[..., Any], arguments: tuple) -> None:
        self.function = function
        self.arguments = arguments


def _work(call: _Sealed, *first: Any) -> tuple[Any, list[Warning]]:
    """The result, with our own warnings, which would otherwise stay in the worker's log."""
    with recorded_warnings() as caught:
        return run_block(call.function, *first, *call.arguments), caught


def _work_on_block(
    call: _Sealed, built: tuple[Any, list[Warning]], replay: bool
) -> tuple[Any, list[Warning]]:
    result, caught = _work(call, built[0])
    return result, built[1] + caught if replay else caught


def _nothing(block: object) -> None:
    return None


@contextmanager
def cluster_pool(scheduler: str | None, workers: int | None) -> Iterator[Pool]:
    """Join a running cluster, or start one that only this machine can reach."""
    distributed = import_extra("distributed", extra="dask", purpose="Running on workers or a scheduler")
    with ExitStack() as stack:
        address: Any = scheduler
        if scheduler is None:
            address = stack.enter_context(
                distributed.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    scheduler_port=0,
                    dashboard_address=None,
                    scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
                    silence_logs=logging.CRITICAL,
                )
            )
        try:
            client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: cannot reach a Dask scheduler at {scheduler!r} ({error}). "
                "Check that it is running and that the address reads like tcp://host:8786."
            ) from error
        stack.callback(client.close)
        try:
            client.wait_for_workers(1, timeout=6 * _CONNECT_SECONDS)
        except TimeoutError as error:
            raise InputError(
                f"scheduler: the cluster at {scheduler!r} has no workers. Start some."
            ) from error
        yield _ClusterPool(client)
