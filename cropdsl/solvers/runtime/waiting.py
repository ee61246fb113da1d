"""Calls into other people's code, which may block, fail, or swallow an exception of ours."""

from __future__ import annotations

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Self, TypeVar

from cropdsl.base.diagnostics import DependencyError
from cropdsl.base.stopping import RunOver, abandoned
from cropdsl.solvers.runtime.clock import TimePressure
from cropdsl.solvers.runtime.run import Run

T = TypeVar("T")

# How long a wait may go on after the time limit or Ctrl-C.
POLL_SECONDS = 0.05
# D-Wave's client waits for every job when it closes, also for one that was given up.
_SECONDS_TO_CLOSE = 1.0


class ServiceError(DependencyError):
    """A sampler or a Dask cluster failed. The model and the plans found so far are as good as before."""


def cause_of(error: BaseException) -> str:
    """An error in words, also if it has no message of its own."""
    parts = [type(error).__name__, str(error).strip()]
    described = ": ".join(part for part in parts if part)
    if not str(error).strip() and error.__cause__ is not None:
        return f"{described}, caused by {cause_of(error.__cause__)}"
    return described


def in_background(function: Callable[[], T]) -> Future[T]:
    """Start a call on a thread that does not keep the program from ending."""
    future: Future[T] = Future()

    def call() -> None:
        try:
            future.set_result(function())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=call, name="cropdsl-wait", daemon=True).start()
    return future


def result_of(future: Future[T], run: Run) -> T:
    """Raises RunOver if the run ends first."""
    while not future.done():
        run.raise_if_over()
        wait([future], min(run.remaining, POLL_SECONDS))
    return future.result()


def abandoning(function: Callable[[], T], is_too_late: Callable[[], bool]) -> T:
    """Call into a library that seldom looks at its limits. Once it is too late, leave it and raise RunOver."""
    future = in_background(function)
    try:
        while wait([future], POLL_SECONDS).not_done:
            if is_too_late():
                raise RunOver
    finally:
        abandoned[:] = [each for each in (*abandoned, future) if not each.done()]
    return future.result()


@contextmanager
def connection(connect: Callable[[], Any], what: str, run: Run, hint: str | None = None) -> Iterator[Any]:
    """The client that `connect` makes, closed afterwards. Raises RunOver, or a ServiceError that names `what`."""
    run.raise_if_over()
    connecting = in_background(connect)
    try:
        try:
            client = result_of(connecting, run)
        except RunOver:
            raise
        except Exception as error:  # Network and account errors share no base class.
            raise ServiceError(f"cannot reach {what}: {cause_of(error)}", hint=hint) from error
        yield client
    finally:
        closing = in_background(lambda: connecting.result().close())
        wait([closing], _SECONDS_TO_CLOSE if connecting.done() else 0)


def pause(seconds: float, run: Run) -> None:
    """Sleep, but not past the end of the run."""
    until = replace(run.within(seconds), pressure=TimePressure())
    while not until.over:
        time.sleep(min(until.remaining, POLL_SECONDS))


class Callback:
    """A function for a solver to call. Its exception is kept from the solver, and raised on leaving the `with`."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._error: BaseException | None = None

    @property
    def failed(self) -> bool:
        return self._error is not None

    def __call__(self, *arguments: Any) -> None:
        if self.failed:
            return
        try:
            self._function(*arguments)
        except BaseException as error:
            self._error = error

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._error is not None:
            raise self._error
