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
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite import binding
from numba.core import caching
from numba.core.options import DefaultOptions

F = TypeVar("F", bound=Callable[..., Any])

COMPLETE = "complete"
"""The file that marks a cache with every kernel in it."""

_SOURCES = Path(__file__).parent
# They release Python's lock, and a division by zero gives an infinity, as in NumPy.
_SETTINGS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
# Numba counts references to every array of a tuple at each call, even an inlined one. The option against that is
# private, so it is used only if it is there.
_NO_COUNTING = {"_nrt": False} if hasattr(DefaultOptions, "_nrt") else {}


class _Locator:
    """Tells Numba where a kernel's files are. Its own locators pass over a folder that cannot be written to."""

    def __init__(self, function: Any, file: str) -> None:
        self._py_file = file
        self._line = function.__code__.co_firstlineno

    @classmethod
    def from_function(cls, function: Any, file: str) -> _Locator:
        return cls(function, file)

    def ensure_cache_path(self) -> None:
        """`cache_folder` has made it."""

    def get_cache_path(self) -> str:
        return str(cache_folder())

    def get_source_stamp(self) -> int:
        return 0  # The folder's name stands for the sources. Their times change when a container image is built.

    def get_disambiguator(self) -> str:
        return str(self._line)


class _Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged file counts as missing, and a file that cannot be written is done without."""

    _impl_class = _Files

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # A file that is empty or cut short fails in many ways.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: F) -> F:
    """Compile a function at its first call, or load it from the cache."""
    dispatcher = numba.njit(**_SETTINGS)(function)
    if cache_folder() is not None and not numba.config.DISABLE_JIT:
        dispatcher._cache = _Cache(function)
    return cast(F, dispatcher)


def subroutine(function: F) -> F:
    """A function that only kernels call. With no way in from Python, it compiles in half the time."""
    return cast(F, numba.njit(no_cpython_wrapper=True, **_SETTINGS)(function))


def inlined(function: F) -> F:
    """A part of a kernel that runs too often to be worth a call. It must make no array."""
    return cast(F, numba.njit(forceinline=True, no_cpython_wrapper=True, **_SETTINGS, **_NO_COUNTING)(function))


def sources_key(folder: Path) -> str:
    """Changes whenever a Python file in the folder does."""
    digest = hashlib.sha256()
    for path in sorted(folder.glob("*.py")):
        digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest()[:16]


@functools.cache
def cache_folder() -> Path | None:
    """For these sources, this Python, this Numba and this processor; None if none is complete or can be written to."""
    name = f"kernels-{sources_key(_SOURCES)}"
    platform = f"{sys.implementation.cache_tag}-numba-{numba.__version__}-{binding.get_host_cpu_name()}"
    beside_sources = _SOURCES / "__pycache__"
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    bases = [beside_sources, Path(user_cache, "cropdsl")]
    if numba.config.CACHE_DIR:
        bases.insert(0, Path(numba.config.CACHE_DIR))
    for base in bases:
        folder = base / name / platform
        if os.path.exists(folder / COMPLETE):
            return folder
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
