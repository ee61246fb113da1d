"""Ctrl-C and SIGTERM during a solve. A handler that the host program has set is left alone."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from cropdsl.solvers.runtime.run import Interruption

# After SIGTERM, enough to cancel a job that is paid for.
_SECONDS_TO_TIDY_UP = 5.0


@contextmanager
def stopping_on_interrupt(interruption: Interruption) -> Iterator[None]:
    """The first Ctrl-C asks the solver to stop. So does SIGTERM, which then ends the process as it would have."""
    termination = threading.Timer(_SECONDS_TO_TIDY_UP, _terminate)

    def on_termination() -> None:
        interruption.request()
        termination.start()

    try:
        with (
            _handling_once(signal.SIGINT, signal.default_int_handler, interruption.request),
            _handling_once(signal.SIGTERM, signal.SIG_DFL, on_termination),
        ):
            yield
    finally:
        if termination.is_alive():
            _terminate()


def _terminate() -> None:
    os.kill(os.getpid(), signal.SIGTERM)


@contextmanager
def _handling_once(number: signal.Signals, default: Any, action: Callable[[], None]) -> Iterator[None]:
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(number) is not default:
        yield
        return

    def handle(*_: object) -> None:
        signal.signal(number, default)
        action()

    signal.signal(number, handle)
    try:
        yield
    finally:
        signal.signal(number, default)
