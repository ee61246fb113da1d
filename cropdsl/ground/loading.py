"""Loads a model, and keeps its text and its tables, from which it can be made again with other values."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from cropdsl.base.diagnostics import Diagnostic, InputError, Span
from cropdsl.check.symbols import Symbols
from cropdsl.data.reader import Reader, read_bytes
from cropdsl.data.text import accented_words, normalised
from cropdsl.data.workbook import is_workbook
from cropdsl.ground.analysis import FrontEnd
from cropdsl.ground.program import Groundwork, MeasureTerm, groundwork, whole_model
from cropdsl.ir.model import Model
from cropdsl.syntax import tree

Finish = Callable[[Groundwork], Model]
"""Grounds the rules: for the whole model, or shard by shard."""


def load_file(
    path: Path, file: str, reader: Reader, params: Mapping[str, object], finish: Finish = whole_model
) -> Model:
    """`file` is what messages call it."""
    raw = read_bytes(path, reader.limits, "model_bytes")
    if is_workbook(raw):
        raise InputError("this is a workbook or an archive, not a model", Span(file), "name the .crop file")
    reader.inputs.append(path.absolute())
    text = reader.text(raw, file)
    return _Source(text, file, tuple(reader.warnings), dict(params), reader, finish).grounded()


def load_text(text: str, reader: Reader, params: Mapping[str, object], finish: Finish = whole_model) -> Model:
    reader.limits.check("model_bytes", len(text), "the model has {} characters")
    text = normalised(text)
    reader.known_words |= accented_words(text)
    return _Source(text, "<model>", (), dict(params), reader, finish).grounded()


@dataclass(frozen=True, eq=False)
class _Source:
    """An `Origin`."""

    text: str
    file: str
    warnings: tuple[Diagnostic, ...]  # from decoding the text
    params: Mapping[str, object]
    reader: Reader
    finish: Finish

    def grounded(self, term: MeasureTerm | None = None) -> Model:
        self.reader.warnings = list(self.warnings)
        model = self.finish(groundwork(self.text, self.file, self.reader, self.params, term))
        # The caller's tables may change or be large, and the reader has their contents.
        return replace(model, origin=replace(self, reader=replace(self.reader, data={}, earlier=None)))

    def replaced(self, params: Mapping[str, object], data: Mapping[str, Any]) -> Model:
        return replace(self, params={**self.params, **params}, reader=self.reader.again(data)).grounded()

    def digest(self) -> str:
        digest = hashlib.sha256(
            repr((self.text, sorted((name, str(value)) for name, value in self.params.items()))).encode()
        )
        for part in self.reader.contents_as_bytes():
            digest.update(part)
        return digest.hexdigest()

    def whole(self) -> Model:
        return replace(self, reader=self.reader.again({}), finish=whole_model).grounded()

    def with_measure_as_term(self, measure: str, term: str, sign: int) -> Model:
        return replace(self, reader=self.reader.again({})).grounded(MeasureTerm(measure, term, sign))

    def checked(self) -> tuple[list[tree.Node], Symbols]:
        front = FrontEnd(self.file, self.reader.again({}), self.params)
        front.read(self.text)
        return [*front.defined, *front.checked], front.symbols
