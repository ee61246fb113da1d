"""Where independent tasks run: on this computer's cores, or on a Dask cluster.

A task is a function whose first argument is an `Interruption`, which is set as soon as nobody waits for its result.
A task gets no deadline, since clocks differ between computers. A task gives the same result wherever it runs, so when
a cluster is lost, the remaining tasks run here.
"""

from __future__ import annotations

import itertools
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from cropdsl.base.diagnostics import Diagnostic, warning
from cropdsl.base.stopping import RunOver
from cropdsl.solvers.runtime.dask import ClusterLost, DaskCluster, Resident, open_cluster, scheduler_at
from cropdsl.solvers.runtime.run import Interruption, Run
from cropdsl.solvers.runtime.waiting import ServiceError, result_of

T = TypeVar("T")
Task = tuple[Any, ...]


@dataclass
class _StartedTask:
    """A task that has been started: on this computer, or on the cluster."""

    function: Callable[..., Any]
    stop: Interruption
    task: Task
    local: Future[Any] | None = None
    remote: Any = None

    def start_on(self, threads: ThreadPoolExecutor) -> None:
        arguments = (each.value if isinstance(each, Resident) else each for each in self.task)
        self.local = threads.submit(self.function, self.stop, *arguments)

    def give_up(self) -> None:
        if self.local is not None:
            self.local.cancel()
        if self.remote is not None:
            self.remote.release()


@dataclass
class Workers:
    """Threads do for local work: the annealer, HiGHS and our kernels all release Python's lock."""

    threads: ThreadPoolExecutor
    cluster: DaskCluster | None = None
    warnings: list[Diagnostic] = field(default_factory=list)
    _stops: list[Interruption] = field(default_factory=list)

    def results(
        self,
        function: Callable[..., T],
        tasks: Iterable[Task],
        run: Run,
        on_failure: Callable[[ServiceError], T] | None = None,
        waits_for: Iterable[int] = itertools.repeat(0),
    ) -> Generator[T]:
        """The result of `function(stop, *task)` for each task in order, until the run is over.

        `on_failure` gives the result of a task that failed on the cluster; without it, the error is raised.
        A task is taken from `tasks` only when the caller has had as many results as it `waits_for`.
        """
        stop = Interruption(due=run.deadline)
        self._stops.append(stop)
        jobs: deque[_StartedTask] = deque()
        tasks = iter(tasks)
        try:
            for started, needed in enumerate(waits_for):
                while started - len(jobs) < needed:
                    yield self._next_result(jobs, run, on_failure)
                if run.over or (task := next(tasks, None)) is None:
                    break
                jobs.append(_StartedTask(function, stop, task))
                self._start(jobs)
            while jobs:
                yield self._next_result(jobs, run, on_failure)
        except RunOver:
            return
        finally:
            stop.requested = True
            for job in jobs:
                job.give_up()

    def lanes(self, run: Run) -> int:
        """How many tasks can run at once."""
        return run.threads if self.cluster is None or self.cluster.is_lost else self.cluster.threads

    def _start(self, jobs: deque[_StartedTask]) -> None:
        """Start the last of the jobs."""
        job = jobs[-1]
        if self.cluster is None or self.cluster.is_lost:
            job.start_on(self.threads)
            return
        try:
            job.remote = self.cluster.submit(job.function, job.task)
        except ClusterLost as lost:
            self._go_on_here(jobs, lost)

    def _next_result(
        self, jobs: deque[_StartedTask], run: Run, on_failure: Callable[[ServiceError], Any] | None
    ) -> Any:
        job = jobs[0]
        try:
            result = result_of(job.local, run) if job.local else cast(DaskCluster, self.cluster).result(job.remote, run)
        except ClusterLost as lost:
            self._go_on_here(jobs, lost)
            return self._next_result(jobs, run, on_failure)
        except ServiceError as error:
            if on_failure is None or job.local:
                raise
            result = on_failure(error)
        jobs.popleft().give_up()
        return result

    def _go_on_here(self, jobs: deque[_StartedTask], lost: ClusterLost) -> None:
        assert self.cluster is not None
        self.warnings.append(warning(f"{lost}, so the remaining tasks ran on this computer"))
        self.cluster.is_lost = True
        for job in jobs:
            job.start_on(self.threads)

    def stop_tasks(self) -> None:
        """End the local tasks whose results were not read to the end, as when an exception leaves a loop over them."""
        for stop in self._stops:
            stop.requested = True
        self.threads.shutdown(wait=False, cancel_futures=True)


@contextmanager
def open_workers(run: Run, scheduler: str | None = None) -> Iterator[Workers]:
    """Threads, and the Dask cluster at the address `scheduler` if there is one."""
    with ExitStack() as stack:
        pool = Workers(stack.enter_context(ThreadPoolExecutor(run.threads)))
        stack.callback(pool.stop_tasks)
        if scheduler:
            try:
                pool.cluster = stack.enter_context(open_cluster(scheduler, run))
            except RunOver:
                pool.warnings.append(warning(f"the run ended before {scheduler_at(scheduler)} had a worker ready"))
        yield pool
