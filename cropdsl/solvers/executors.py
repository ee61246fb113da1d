"""Where independent tasks run: on this computer's cores, or on a Dask cluster."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, TypeVar

from cropdsl.base.diagnostics import CropError, DependencyError, quoted
from cropdsl.base.extras import need
from cropdsl.solvers.run import Interruption, Run

T = TypeVar("T")

_SECONDS_TO_CONNECT = 5


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@dataclass(frozen=True)
class Workers:
    """Tasks get `stop` instead of a deadline, since clocks differ between computers."""

    executor: Executor
    stop: Interruption

    def results(self, function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], run: Run) -> Iterator[T]:
        """In the order of the tasks, until the run is over."""
        futures = [self.executor.submit(function, *task) for task in tasks if not run.over]
        try:
            for future in futures:
                while not future.done():
                    if run.over:
                        return
                    wait([future], min(run.remaining, 0.1))
                try:
                    result = future.result()
                except Exception as error:
                    if isinstance(error, CropError) or isinstance(self.executor, ThreadPoolExecutor):
                        raise
                    hint = "the workers need the same version of cropdsl, and enough memory"
                    raise DependencyError(f"a task failed on the cluster: {error!r}", hint=hint) from error
                yield result
        finally:
            for future in futures:
                future.cancel()


@contextmanager
def open_workers(workers: int | None = None, scheduler: str | None = None) -> Iterator[Workers]:
    """Threads do for local work: the annealer, HiGHS and our kernels all release Python's lock."""
    stop = Interruption()
    with _dask(scheduler) if scheduler else ThreadPoolExecutor(workers or cores()) as executor:
        try:
            yield Workers(executor, stop)
        finally:
            stop.requested = True


@contextmanager
def _dask(address: str) -> Iterator[Executor]:
    distributed = need("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise DependencyError(f"cannot reach a Dask scheduler at {quoted(address)}: {error}") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=6 * _SECONDS_TO_CONNECT)
        except OSError as error:
            raise DependencyError(f"the Dask scheduler at {quoted(address)} has no workers") from error
        yield client.get_executor(pure=False)
