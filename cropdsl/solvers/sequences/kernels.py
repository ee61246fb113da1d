"""Compiling inner loops with Numba, and running them on every core."""

from __future__ import annotations

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar, cast

import numba
import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.executors import cores

F = TypeVar("F", bound=Callable[..., Any])
T = TypeVar("T")

_FEWEST_FOR_A_THREAD = 32


def kernel(function: F) -> F:
    """Machine code that is kept on disk, and that lets other threads run."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True, error_model="numpy")(function))
    except RuntimeError:  # There is no folder to write the cache to.
        return cast(F, numba.njit(nogil=True, error_model="numpy")(function))


@functools.cache
def _threads() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), "cropdsl-kernel")


def shared_out(function: Callable[[Array], T], items: Array, fewest: int = _FEWEST_FOR_A_THREAD) -> list[T]:
    """Call the function on consecutive parts of the items, at once."""
    first, *rest = np.array_split(items, max(1, min(cores(), len(items) // fewest)))
    others = [_threads().submit(function, part) for part in rest]
    return [function(first), *(future.result() for future in others)]
