"""An open model: what is known of its text, with each table read only when its file has changed."""

from __future__ import annotations

import os
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

from cropdsl.base.diagnostics import CropError, Diagnostic
from cropdsl.data.options import ReadOptions
from cropdsl.data.reader import Reader
from cropdsl.data.sheet import Sheet
from cropdsl.data.text import normalised
from cropdsl.ground.analysis import Analysis, analyse
from cropdsl.ground.program import ground
from cropdsl.syntax import tree
from cropdsl.syntax.parser import parse

_MOST_TABLES_KEPT = 32


class _Read(NamedTuple):
    stamps: dict[Path, tuple[int, int] | None]  # of the file and those beside it
    sheet: Sheet
    warnings: list[Diagnostic]


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = os.stat(path)
    except OSError:
        return None
    return status.st_mtime_ns, status.st_size


@dataclass
class _RememberingReader(Reader):
    kept: dict[tuple[Path, ReadOptions], _Read] = field(default_factory=dict)

    def from_file(self, path: Path, name: str, options: ReadOptions) -> Sheet:
        key = (path, replace(options, span=None, key=(), column=(), fill=()))
        known = self.kept.get(key)
        if known is not None and all(_stamp(each) == stamp for each, stamp in known.stamps.items()):
            self.warnings += known.warnings
            return known.sheet
        stamp = _stamp(path)
        inputs = len(self.inputs)
        warnings = len(self.warnings)
        sheet = super().from_file(path, name, options)
        if len(self.kept) >= _MOST_TABLES_KEPT:
            self.kept.clear()
        said = self.warnings[warnings:]
        # A warning about an option has its place in the model, which moves.
        if not any(note.span == options.span for note in said):
            self.kept[key] = _Read({each: _stamp(each) for each in self.inputs[inputs:]} | {path: stamp}, sheet, said)
        return sheet


class Document:
    """`analysis` is that of the latest text. `last_sound` is the latest in which the farms and crops were known."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self._kept: dict[tuple[Path, ReadOptions], _Read] = {}
        self.text = normalised(text)
        self.analysis = self._analysed()
        self.last_sound = self.analysis

    def update(self, text: str) -> None:
        self.text = normalised(text)
        self.analysis = self._analysed()
        if {"farms", "crops"} <= self.analysis.defined.sets.keys():
            self.last_sound = self.analysis

    def _reader(self) -> Reader:
        return _RememberingReader(self.path.parent, kept=self._kept)

    def _analysed(self) -> Analysis:
        analysis = analyse(self.text, str(self.path), self._reader())
        if not self._is_a_part(analysis):
            return analysis
        return replace(analysis, diagnostics=tuple(parse(self.text, str(self.path), Reader().limits)[1]))

    @staticmethod
    def _is_a_part(analysis: Analysis) -> bool:
        """Rules without any periods, farms or crops are there to be included, so only their syntax can be checked."""
        has_rules = any(isinstance(each, tree.NamedRule | tree.Param | tree.Table) for each in analysis.statements)
        return has_rules and not {"periods", "farms", "crops"} & analysis.defined.defined_at.keys()

    def all_diagnostics(self) -> tuple[Diagnostic, ...]:
        """Also those that only grounding finds, such as a faulty cell that a rule reaches. That may take a while."""
        text = self.text
        analysis = self.analysis
        if self._is_a_part(analysis):
            return analysis.diagnostics
        try:
            return ground(text, str(self.path), self._reader(), {}).warnings
        except CropError as error:
            return error.diagnostics
