"""The clock for time limits. It stands still while the kernels compile, which a user waits for only once."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

# Early in a task, a hiccup of the computer must not look like being late.
_GRACE = 0.02

_seconds_paused = 0.0
_paused_at: float | None = None


def now() -> float:
    paused_at = _paused_at
    return (time.monotonic() if paused_at is None else paused_at) - _seconds_paused


@contextmanager
def paused() -> Iterator[None]:
    """For the whole process, and by one thread at a time."""
    global _paused_at, _seconds_paused
    _paused_at = time.monotonic()
    try:
        yield
    finally:
        _seconds_paused += time.monotonic() - _paused_at
        _paused_at = None


class Pace:
    """How far a task with a schedule has got. That follows its work, and so repeats, unless it would miss its time."""

    def __init__(self, seconds: float) -> None:
        self._began = now()
        self._seconds = max(seconds, 1e-9)

    def progress(self, share_of_work: float) -> float:
        """From 0 to 1, or beyond once the time is over."""
        share_of_time = (now() - self._began) / self._seconds
        return max(share_of_work, share_of_time) if share_of_time > _GRACE else share_of_work
