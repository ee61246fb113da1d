"""Text for LP and MPS files, made column by column in slices of bounded size."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from typing import BinaryIO

import numpy as np
import orjson

from cropdsl.base.arrays import Array

# Records at a time: enough to spread the cost of a call, few enough to stay in the cache.
_SLICE = 1 << 15

Piece = bytes | Sequence[bytes] | Array


def encoded(names: Iterable[str], before: str = "", after: str = "") -> Array:
    """The names as bytes, each between `before` and `after`. One call to `encode` does them all."""
    joined = f"{after}\0{before}".join(names)
    return np.array(f"{before}{joined}{after}".encode().split(b"\0") if joined else [], object)


def numerals(values: Array) -> list[bytes]:
    """The shortest text that reads back as the same double; orjson is many times faster at it than repr."""
    text = orjson.dumps(np.ascontiguousarray(values, float) + 0.0, option=orjson.OPT_SERIALIZE_NUMPY)
    return (text[1:-1] + b",").replace(b".0,", b",").split(b",")[: len(values)]


def write_columns(file: BinaryIO, count: int, columns: Callable[[slice], Sequence[Piece]]) -> None:
    """Write `count` records, each made of one piece from every column."""
    for start in range(0, count, _SLICE):
        part = slice(start, min(start + _SLICE, count))
        pieces = columns(part)
        length = part.stop - start
        text: list[bytes] = [b""] * (length * len(pieces))
        for position, piece in enumerate(pieces):
            if isinstance(piece, np.ndarray):
                piece = piece.tolist()
            text[position :: len(pieces)] = [piece] * length if isinstance(piece, bytes) else piece
        file.write(b"".join(text))
