"""The entries of an indexed table, in long or matrix form."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, counted
from cropdsl.data.cells import is_numeric
from cropdsl.data.members import Roster
from cropdsl.data.sheet import Sheet


@dataclass(frozen=True)
class Entries:
    """For each entry that is not empty, its flat index among all combinations (ascending) and its cell."""

    keys: Array  # (entries,)
    rows: Array  # (entries,)
    columns: Array  # (entries,)


def read_entries(sheet: Sheet, sets: Sequence[Roster], warnings: list[Diagnostic]) -> Entries:
    """A table with an index from each of the sets. Raises InputError for a repeated entry."""
    width = len(sheet.header)
    count = len(sheet)
    if _is_matrix(sheet, sets):
        rows, columns = np.divmod(np.arange(count * (width - 1)), max(1, width - 1))
        indices = [sets[0].in_column(sheet, 0, warnings)[rows], sets[1].in_header(sheet, warnings)[columns]]
        columns = columns + 1
    elif width == len(sets) + 1:
        if is_numeric(sheet.header[-1]) and all(members.find(name) >= 0 for members, name in zip(sets, sheet.header)):
            raise sheet.error(None, 0, "the first row holds an entry, but must be a header that names the columns")
        rows = np.arange(count)
        columns = np.full(count, width - 1)
        indices = [members.in_column(sheet, k, warnings) for k, members in enumerate(sets)]
    else:
        hint = f"it needs a column for each of {', '.join(members.title for members in sets)}, and then the value"
        raise InputError(f"this table has {counted(width, 'column')}, not {len(sets) + 1}", sheet.span(), hint)
    shape = [len(members.names) for members in sets]
    if math.prod(shape) >= 2**62 or len(shape) > 16:
        raise InputError("this table has too many indices", sheet.span())
    known = np.flatnonzero(np.min(indices, axis=0, initial=0) >= 0)
    keys = np.ravel_multi_index([index[known] for index in indices], shape)
    order = np.argsort(keys, kind="stable")
    keys = keys[order]
    rows = rows[known[order]]
    columns = columns[known[order]]
    for k in np.flatnonzero(keys[1:] == keys[:-1])[:1]:
        earlier = sheet.span(rows[k], columns[k])
        cause = f"this entry is repeated; it is also in row {earlier.line}, column {earlier.column}"
        raise sheet.error(rows[k + 1], columns[k + 1], cause)
    filled = np.array([[cell != "" for cell in column] for column in sheet.columns], bool)[columns, rows]
    return Entries(keys[filled], rows[filled], columns[filled])


def _is_matrix(sheet: Sheet, sets: Sequence[Roster]) -> bool:
    if len(sets) != 2 or len(sheet.header) < 2:
        return False
    if len(sheet.header) != 3:
        return len(sheet.header) > 3 or sets[1].find_header(sheet.header[1]) >= 0
    named = [sets[1].find_header(header) >= 0 for header in sheet.header[1:]]
    # Three columns are also the long form, whose second column holds members.
    return all(named) or (any(named) and not any(sets[1].find(name) >= 0 for name in sheet.texts(1)))
