"""Cells by dictionary encoding: each distinct cell is stored once, and each position holds its code in four bytes."""

from __future__ import annotations

import itertools
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, overload

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.data.cells import Cell

Row = tuple[int, Sequence[Cell]]
"""The cells of a row, after its line in the file."""


def _key(cell: Cell) -> object:
    """A dict would take yes for the number 1."""
    return (cell,) if cell is True or cell is False else cell


def _cells_of(keys: Iterable[Any]) -> list[Cell]:
    return [key[0] if isinstance(key, tuple) else key for key in keys]


@dataclass(frozen=True, eq=False)
class CodedCells(Sequence[Cell]):
    """One column. Work that depends on a cell alone is done on `distinct`, and then spread out by `codes`."""

    distinct: list[Cell]  # those that occur, in the order in which they first do
    codes: Array  # (rows,) positions in `distinct`

    @staticmethod
    def of(cells: Iterable[Cell]) -> CodedCells:
        if isinstance(cells, CodedCells):
            return cells
        code_of: dict[object, int] = defaultdict(itertools.count().__next__)
        codes = np.fromiter((code_of[_key(cell)] for cell in cells), np.int32)
        return CodedCells(_cells_of(code_of), codes)

    def take(self, rows: Array) -> CodedCells:
        codes = self.codes[rows]
        used, first, position = np.unique(codes, return_index=True, return_inverse=True)
        order = np.argsort(first)
        distinct = [self.distinct[code] for code in used[order].tolist()]
        return CodedCells(distinct, np.argsort(order).astype(np.int32)[position])

    def mapped(self, change: Callable[[Cell], Cell]) -> CodedCells:
        changed = CodedCells.of(map(change, self.distinct))
        return replace(changed, codes=changed.codes[self.codes])

    def applied(self, function: Callable[[Cell], object], kind: type) -> Array:
        """(rows,) the function's value for each cell."""
        return np.array([function(cell) for cell in self.distinct], kind)[self.codes]

    def __len__(self) -> int:
        return len(self.codes)

    def __iter__(self) -> Iterator[Cell]:
        return map(self.distinct.__getitem__, self.codes.data)

    @overload
    def __getitem__(self, row: int) -> Cell: ...
    @overload
    def __getitem__(self, row: slice) -> list[Cell]: ...
    def __getitem__(self, row: int | slice) -> Cell | list[Cell]:
        codes = self.codes[row]
        return [self.distinct[code] for code in codes] if isinstance(row, slice) else self.distinct[int(codes)]


@dataclass(frozen=True, eq=False)
class CodedRows:
    """Rows that may differ in length."""

    cells: CodedCells  # of all rows, one after another, and then an empty cell
    lines: Array  # (rows,)
    start: Array  # (rows,) positions in `cells`
    length: Array  # (rows,)

    @staticmethod
    def of(rows: Iterable[Row]) -> CodedRows:
        lines = array("q")
        lengths = array("q")

        def noted(line: int, cells: Sequence[Cell]) -> Sequence[Cell]:
            lines.append(line)
            lengths.append(len(cells))
            return cells

        cells = CodedCells.of(itertools.chain(itertools.chain.from_iterable(itertools.starmap(noted, rows)), [""]))
        length = np.array(lengths, np.int64)
        return CodedRows(cells, np.array(lines, np.int64), np.cumsum(length) - length, length)

    def __len__(self) -> int:
        return len(self.lines)

    def __getitem__(self, row: int) -> Row:
        return int(self.lines[row]), self.cells[self.start[row] : self.start[row] + self.length[row]]

    def take(self, rows: Array | slice) -> CodedRows:
        return CodedRows(self.cells, self.lines[rows], self.start[rows], self.length[rows])

    def listed(self, first: int, stop: int) -> list[Row]:
        return [self[row] for row in range(first, min(stop, len(self)))]

    def column(self, position: int) -> CodedCells:
        return self.cells.take(np.where(position < self.length, self.start + position, -1))

    def filled(self, width: float = np.inf) -> Array:
        """(rows,) how many of the first so many cells are not empty."""
        so_far = np.append(0, np.cumsum(self.cells.codes != self.cells.codes[-1], dtype=np.int32))
        return np.asarray(so_far[self.start + np.minimum(self.length, width).astype(int)] - so_far[self.start])
