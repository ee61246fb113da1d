"""Columns as the editor counts them, and as the compiler does.

The compiler reads a text with composed accents and no byte-order mark. The editor's own text may have either, and it
counts in the units of its encoding.
"""

from __future__ import annotations

import re
from collections.abc import Callable

from lsprotocol import types

from cropdsl.data.text import normalised


class Positions:
    """Lines and columns count characters of the normalised text from 1. `units` measures a text as the editor does."""

    def __init__(self, text: str, units: Callable[[str], int]) -> None:
        self._lines = re.split(r"\r\n?|\n", text)
        self._units = units

    def to_editor(self, line: int, column: int) -> types.Position:
        own = self._lines[line - 1] if line <= len(self._lines) else ""
        length = column - 1
        if own != normalised(own):
            length = 0
            while length < len(own) and len(normalised(own[: length + 1])) < column:
                length += 1
        return types.Position(line - 1, self._units(own[:length]))

    def from_editor(self, position: types.Position) -> tuple[int, int]:
        line = min(position.line, len(self._lines) - 1)
        own = self._lines[line]
        length = 0
        units = 0
        while length < len(own) and units < position.character:
            units += self._units(own[length])
            length += 1
        return line + 1, len(normalised(own[:length])) + 1
