"""Ctrl-C and SIGTERM during a solve. A handler that the host program has set is left alone."""

from __future__ import annotations

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from cropdsl.base.signals import handling_once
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
            handling_once(signal.SIGINT, signal.default_int_handler, interruption.request),
            handling_once(signal.SIGTERM, signal.SIG_DFL, on_termination),
        ):
            yield
    finally:
        if termination.is_alive():
            _terminate()


def _terminate() -> None:
    os.kill(os.getpid(), signal.SIGTERM)
