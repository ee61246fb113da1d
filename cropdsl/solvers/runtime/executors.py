"""Where independent tasks run: on this computer's cores, or on a Dask cluster.

A task is a function whose first argument is an `Interruption`, which is set as soon as nobody waits for its result.
Tasks get no deadline, since clocks differ between computers. A task gives the same result wherever it runs, so when
a cluster is lost, the remaining tasks run here.
"""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from cropdsl.base.diagnostics import Diagnostic, warning
from cropdsl.base.stopping import RunOver
from cropdsl.solvers.runtime.dask import ClusterLost, DaskCluster, open_cluster, scheduler_at
from cropdsl.solvers.runtime.run import Interruption, Run, SolverResult
from cropdsl.solvers.runtime.waiting import ServiceError, result_of

T = TypeVar("T")
Task = tuple[Any, ...]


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
    ) -> Generator[T]:
        """The result of `function(stop, *task)` for each task in order, until the run is over.

        `on_failure` gives the result of a task that failed on the cluster; without it, the error is raised.
        """
        waiting = [task for task in tasks if not run.over]
        done = 0
        try:
            if self.cluster is not None and not self.cluster.is_lost:
                try:
                    for result in self.cluster.results(function, waiting, run, on_failure):
                        done += 1
                        yield result
                except ClusterLost as lost:
                    self.warnings.append(warning(f"{lost}, so the remaining tasks ran on this computer"))
                    self.cluster.is_lost = True
            yield from self._local_results(function, waiting[done:], run)
        except RunOver:
            return

    def stop_tasks(self) -> None:
        """End the local tasks whose results were not read to the end, as when an exception leaves a loop over them."""
        for stop in self._stops:
            stop.requested = True
        self.threads.shutdown(wait=False, cancel_futures=True)

    def _local_results(self, function: Callable[..., T], tasks: list[Task], run: Run) -> Iterator[T]:
        stop = Interruption(due=run.deadline)
        self._stops.append(stop)
        futures = [self.threads.submit(function, stop, *task) for task in tasks]
        try:
            for future in futures:
                yield result_of(future, run)
        finally:
            stop.requested = True
            for future in futures:
                future.cancel()


@contextmanager
def open_workers(run: Run, scheduler: str | None = None) -> Iterator[Workers]:
    """Threads, and the run's Dask cluster, or the one at the address `scheduler`."""
    with ExitStack() as stack:
        pool = Workers(stack.enter_context(ThreadPoolExecutor(run.threads)), run.cluster)
        stack.callback(pool.stop_tasks)
        if scheduler:
            try:
                pool.cluster = stack.enter_context(open_cluster(scheduler, run))
            except RunOver:
                pool.warnings.append(warning(f"the run ended before {scheduler_at(scheduler)} had a worker ready"))
        yield pool


def on_cluster(search: Callable[[Run], SolverResult], run: Run, scheduler: str | None) -> SolverResult:
    """Search with a run that has the Dask cluster at this address, if there is one."""
    if not scheduler:
        return search(run)
    with open_workers(run, scheduler) as workers:
        found = search(replace(run, cluster=workers.cluster))
    return replace(found, diagnostics=[*found.diagnostics, *workers.warnings])
