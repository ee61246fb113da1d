"""The model of the planning page, which follows its files and the parameters that the user sets."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from cropdsl.base.diagnostics import CropError, Diagnostic
from cropdsl.data.reader import Reader
from cropdsl.ground.loading import load_file
from cropdsl.ir.model import Model

Stamps = dict[Path, tuple[int, int] | None]
"""When each file was last changed, and its size; None if it is missing."""


class LiveModel:
    """`model` is the last one that loaded. While the files have a mistake, `errors` say which."""

    def __init__(self, model: Model) -> None:
        assert model.origin is not None
        self.model = model
        self.errors: tuple[Diagnostic, ...] = ()
        self.params: dict[str, str] = {}  # those set on the page
        self._given = model.origin.params  # those set by the command
        self._stamps = _stamped(model.inputs)

    @property
    def is_stale(self) -> bool:
        return _stamped(self._stamps) != self._stamps

    def reload(self, check: Callable[[Model], object]) -> None:
        """`check` may refuse the new model by raising a CropError."""
        before = _stamped(self._stamps)  # A file that is saved during the load is then stale again.
        # A parameter that was deleted from the file must not keep the file from loading.
        for params in (self.params, {})[: 2 if self.params else 1]:
            try:
                self.load(params, check)
                break
            except CropError as error:
                self.errors = error.diagnostics
        watched = list(self.model.inputs)
        if self.errors:
            # The mistake may be in a file that the last good model did not read, or be that one is missing.
            watched += [Path(error.span.file) for error in self.errors if error.span]
            watched += {path.parent for path in watched}
        self._stamps = {path: before.get(path, stamp) for path, stamp in _stamped(watched).items()}

    def load(self, params: Mapping[str, str], check: Callable[[Model], object]) -> None:
        """With these parameters. After a CropError, all is as it was."""
        path = self.model.inputs[0]
        model = load_file(path, str(path), Reader(path.parent, self.model.limits), {**self._given, **params})
        check(model)
        self.model = model
        self.params = dict(params)
        self.errors = ()
        self._stamps = _stamped(model.inputs) | self._stamps


def _stamped(paths: Iterable[Path]) -> Stamps:
    stamps: Stamps = dict.fromkeys(paths)
    for path in stamps:
        with suppress(OSError):
            status = os.stat(path)
            stamps[path] = (status.st_mtime_ns, status.st_size)
    return stamps
