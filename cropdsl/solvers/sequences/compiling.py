"""Compiling inner loops with Numba, and keeping the machine code on disk.

Numba notices a change only in a kernel's own file, although its machine code has that of every kernel it calls. So
the cache is a folder named after all the files here: after any edit the kernels are simply not found, and compile anew.
"""

from __future__ import annotations

import functools
import hashlib
import os
import shutil
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding

F = TypeVar("F", bound=Callable[..., Any])

_SOURCES = Path(__file__).parent
# They release Python's lock, and a division by zero gives an infinity, as in NumPy.
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: F) -> F:
    """Compile a function at its first call, or load it from the cache."""
    folder = cache_folder()
    if folder is None:
        return cast(F, numba.njit(**_SETTINGS)(function))
    # Numba reads this setting when it decorates a function, and a host's own functions must not get ours.
    hosts_folder = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = str(folder)
    try:
        return cast(F, numba.njit(cache=True, **_SETTINGS)(function))
    finally:
        numba.config.CACHE_DIR = hosts_folder


def subroutine(function: F) -> F:
    """A function that only kernels call. With no way in from Python, it compiles in half the time."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_SETTINGS)(function))


def inlined(function: F) -> F:
    """A part of a kernel that runs too often to be worth a call."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_SETTINGS)(function))


def sources_key(folder: Path) -> str:
    """Changes whenever a Python file in the folder does. Numba goes by a file's time too, so that is part of it."""
    digest = hashlib.sha256(os.fsencode(folder))
    for path in sorted(folder.glob("*.py")):
        digest.update(f"{path.name} {path.stat().st_mtime_ns}".encode())
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """For these sources, this Python, this Numba and this processor; None if no folder can be written to."""
    name = f"kernels-{sources_key(_SOURCES)}"
    platform = f"{sys.implementation.cache_tag}-numba-{numba.__version__}-{binding.get_host_cpu_name()}"
    beside_sources = _SOURCES / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    bases = [beside_sources, Path(user_cache, "cropdsl")]
    if numba.config.CACHE_DIR:
        bases.insert(0, Path(numba.config.CACHE_DIR))
    for base in bases:
        folder = base / name / platform
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError:
            continue
        if os.access(folder, os.W_OK):
            if base == beside_sources:  # Elsewhere, other installations may have their folders.
                _remove_others(base, name)
            return folder
    return None


def _remove_others(base: Path, name: str) -> None:
    for stale in base.glob("kernels-*"):
        if stale.name != name:
            shutil.rmtree(stale, ignore_errors=True)
