"""Tasks on a Dask cluster. No wait outlasts the run, and neither does a task."""

from __future__ import annotations

import contextlib
import copy
import functools
import pkgutil
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, wait
from dataclasses import dataclass
from typing import Any, TypeVar

from cropdsl.base.diagnostics import CropError, quoted
from cropdsl.base.extras import need
from cropdsl.base.stopping import RunOver
from cropdsl.solvers.runtime.run import Interruption, Run
from cropdsl.solvers.runtime.waiting import (
    POLL_SECONDS,
    ServiceError,
    cause_of,
    connection,
    in_background,
    pause,
    result_of,
)

T = TypeVar("T")

_SECONDS_TO_CONNECT = 5
# Long enough for a worker to be restarted, or for a batch system to start one.
SECONDS_WITHOUT_WORKERS = 30.0
_SECONDS_BETWEEN_CHECKS = 1.0


class ClusterLost(Exception):
    """The scheduler, or the last of its workers, is gone."""


@contextlib.contextmanager
def open_cluster(address: str, run: Run) -> Iterator[DaskCluster]:
    """Waits for the scheduler and its first worker. Raises RunOver or ServiceError."""
    distributed = need("distributed", "dask")
    connect = functools.partial(distributed.Client, address, timeout=_SECONDS_TO_CONNECT, set_as_default=False)
    with connection(connect, scheduler_at(address), run) as client:
        cluster = DaskCluster(client, scheduler_at(address))
        try:
            cluster.await_workers(run)
            cluster.check_installation(run)
        except ClusterLost as lost:
            raise ServiceError(str(lost)) from lost
        yield cluster


def scheduler_at(address: str) -> str:
    return f"the Dask scheduler at {quoted(address)}"


@dataclass(frozen=True, eq=False)
class Resident:
    """An argument of many tasks, which is sent to a cluster only once. A task gets the value."""

    value: Any


class DaskCluster:
    """`threads` is how many its workers had at the last count, and `tasks_done` how many results came back."""

    def __init__(self, client: Any, name: str) -> None:
        self.is_lost = False
        self.threads = 0
        self.tasks_done = 0
        self._client = client
        self._name = name
        self._residents: dict[Resident, Any] = {}

    def submit(self, function: Callable[..., Any], task: tuple[Any, ...]) -> Any:
        """Start a task, and return its future. Raises ClusterLost."""
        with self._noticing_loss():
            arguments = [self._resident(each) if isinstance(each, Resident) else _Argument(each) for each in task]
            return self._client.submit(_stoppable, function, *arguments, pure=False)

    def _resident(self, argument: Resident) -> Any:
        """Scattered data would be lost with its worker. As the result of a task, the scheduler can make it again."""
        if argument not in self._residents:
            self._residents[argument] = self._client.submit(copy.copy, _Argument(argument.value), pure=False)
        return self._residents[argument]

    def result(self, future: Any, run: Run) -> Any:
        """Raises RunOver, ClusterLost, the task's own CropError, or ServiceError."""
        fetching = in_background(future.result)
        next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS
        while not fetching.done():
            run.raise_if_over()
            wait([fetching], min(run.remaining, POLL_SECONDS))
            if time.monotonic() > next_check and not fetching.done():
                self.await_workers(run)
                next_check = time.monotonic() + _SECONDS_BETWEEN_CHECKS
        try:
            self.tasks_done += 1
            return fetching.result()
        except CropError:
            raise
        except (CancelledError, OSError) as error:
            raise ClusterLost(f"the connection to {self._name} was lost ({cause_of(error)})") from error
        except Exception as error:
            hint = "the workers need the same version of cropdsl, and enough memory"
            raise ServiceError(f"a task failed on the cluster: {cause_of(error)}", hint=hint) from error

    def await_workers(self, run: Run) -> None:
        give_up = time.monotonic() + SECONDS_WITHOUT_WORKERS
        while not self._has_workers(run):
            if time.monotonic() > give_up:
                raise ClusterLost(f"{self._name} has no workers")
            pause(4 * POLL_SECONDS, run)
            run.raise_if_over()

    def check_installation(self, run: Run) -> None:
        """Raises ServiceError unless every process can import cropdsl. The scheduler unpickles the tasks too."""
        callers = {self._name: self._client.run_on_scheduler, f"a worker of {self._name}": self._client.run}
        for place, call in callers.items():
            asking = in_background(functools.partial(call, pkgutil.resolve_name, "cropdsl:__name__"))
            with self._noticing_loss():
                try:
                    result_of(asking, run)
                    continue
                except ImportError:
                    pass
            raise ServiceError(f"{place} cannot import cropdsl", hint="install it for the scheduler and every worker")

    def _has_workers(self, run: Run) -> bool:
        asking = in_background(self._client.nthreads)
        try:
            with self._noticing_loss():
                self.threads = sum(result_of(asking, run.within(SECONDS_WITHOUT_WORKERS)).values())
                return self.threads > 0
        except RunOver:
            if run.over:
                raise
            raise ClusterLost(f"{self._name} does not answer") from None

    @contextlib.contextmanager
    def _noticing_loss(self) -> Iterator[None]:
        if self._client.status != "running":
            raise ClusterLost(f"the connection to {self._name} was lost")
        try:
            yield
        except RunOver:
            raise
        except Exception as error:  # A closed client fails in many ways.
            raise ClusterLost(f"the connection to {self._name} was lost ({cause_of(error)})") from error


class _Argument:
    """Keeps Dask from searching an argument for futures, and from rebuilding the dataclasses in it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _stoppable(function: Callable[..., T], *arguments: _Argument) -> T:
    """Runs on a worker. Dask cannot end a running task; it only marks it, so a thread watches for the mark."""
    worker = need("distributed", "dask").get_worker()
    key = worker.get_current_task()
    stop = Interruption()
    finished = threading.Event()

    def watch() -> None:
        while not finished.wait(POLL_SECONDS):
            task = worker.state.tasks.get(key)
            stop.requested = task is None or task.state == "cancelled" or worker.status.name.startswith("clos")
            if stop.requested:
                return

    threading.Thread(target=watch, name="cropdsl-stop", daemon=True).start()
    try:
        return function(stop, *(each.value for each in arguments))
    finally:
        finished.set()
