"""Keeps Numba's machine code in a folder of our choice, under short names. Only this uses its private classes."""

from __future__ import annotations

from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching
from numba.core.runtime import rtsys


def keep_in(folder: Path, dispatcher: Any, unsaved: list[str]) -> None:
    """`unsaved` gets the name of a kernel whose files could not be written. Raises if Numba has changed."""

    class Files(caching.CompileResultCacheImpl):  # type: ignore[misc]
        _locator_classes = (_Locator(folder),)

        def get_filename_base(self, fullname: str, _abiflags: str) -> str:
            return fullname

    class Cache(caching.FunctionCache):  # type: ignore[misc]
        """A damaged file counts as missing, and a file that cannot be written is done without."""

        _impl_class = Files

        def load_overload(self, signature: Any, context: Any) -> Any:
            """Numba's own first imports all that compiling needs, for half a second. Running needs only its runtime."""
            try:
                rtsys.initialize(context)
                return self._load_overload(signature, context)
            except Exception:  # A file that is empty or cut short fails in many ways.
                with suppress(OSError):
                    self.flush()
                return None

        def save_overload(self, *arguments: Any) -> None:
            try:
                super().save_overload(*arguments)
            except Exception:
                unsaved.append(dispatcher.__name__)

    if not (hasattr(dispatcher, "_cache") and hasattr(Cache, "_load_overload")):
        raise AttributeError("Numba keeps or loads its cache in another way")
    dispatcher._cache = Cache(dispatcher.py_func)


class _Locator:
    """Tells Numba where a kernel's files are. Its own locators pass over a folder that cannot be written to."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def from_function(self, _function: Any, file: str) -> _Locator:
        self._py_file = file
        return self

    def ensure_cache_path(self) -> None:
        """`cache_folder` has made it."""

    def get_cache_path(self) -> str:
        return str(self._folder)

    def get_source_stamp(self) -> int:
        return 0  # The folder's name stands for the sources. Their times change when a container image is built.

    def get_disambiguator(self) -> str:
        return ""
