"""Child processes that run a module of ours, and never outlive this process."""

from __future__ import annotations

import ctypes
import os
import signal
import sys
import threading
import time

_PARENT = "CROPDSL_PARENT"
_PR_SET_PDEATHSIG = 1


def python_command(module: str) -> list[str]:
    """It does not look for modules in the working folder."""
    return [sys.executable, "-P", "-m", module]


def child_environment() -> dict[str, str]:
    """In it, the child finds the same modules, and knows its parent."""
    paths = os.pathsep.join(os.path.abspath(path) for path in sys.path if path)
    return {**os.environ, "PYTHONPATH": paths, _PARENT: str(os.getpid())}


def end_with_parent() -> None:
    """A child calls this first. A parent that is killed has no chance to end its children itself."""
    if sys.platform == "linux":
        # Unlike a thread, this also works while a library holds Python's lock.
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    if os.name == "posix":
        threading.Thread(target=_watch_parent, daemon=True).start()


def _watch_parent() -> None:
    while os.getppid() == int(os.environ[_PARENT]):
        time.sleep(0.2)
    os._exit(1)
