"""Free-format MPS files."""

from __future__ import annotations

from typing import BinaryIO

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, joined, offsets
from cropdsl.lower.mip.program import Mip
from cropdsl.lower.names import spell
from cropdsl.targets.text import encoded, numerals, write_columns


def write_mps(mip: Mip, file: BinaryIO, minimize: bool = False) -> None:
    """With `minimize`, the file minimises minus the objective and has no OBJSENSE, as CBC and GLPK need it."""
    if minimize:
        mip = mip.times(-1)
    names = encoded(mip.variables.names, "    ", " ")
    rows = encoded(["objective", *mip.row_names], "", " ")
    title = spell([mip.problem.model.title or "cropdsl"])[0]
    # Without the word FREE, CBC takes some lines for the fixed format.
    header = f"NAME {title} FREE" if minimize else f"NAME {title}\nOBJSENSE\n    MAX"
    file.write(f"{header}\nROWS\n N objective\n".encode())
    kinds = np.where(mip.sense == "<", b" L ", np.where(mip.sense == ">", b" G ", b" E "))
    write_columns(file, len(kinds), lambda k: [kinds[k], rows[1:][k], b"\n"])

    def write_entries(left: Array, first: Array, right: Array, second: Array, value: Array) -> None:
        write_columns(file, len(value), lambda k: [left[first[k]], right[second[k]], numerals(value[k]), b"\n"])

    file.write(b"COLUMNS\n")
    matrix = sparse.coo_array(mip.matrix)
    # Every column gets its objective entry, even at 0, so that each is declared.
    column = joined([np.arange(len(names)), matrix.col])
    row = joined([np.zeros(len(names), int), matrix.row + 1])
    value = joined([mip.objective, matrix.data], float)
    order = np.argsort(column, kind="stable")
    for binary in (True, False):
        if len(own := order[mip.binary[column[order]] == binary]):
            file.write(b"    MARKER 'MARKER' 'INTORG'\n" * binary)
            write_entries(names, column[own], rows, row[own], value[own])
            file.write(b"    MARKER 'MARKER' 'INTEND'\n" * binary)

    if minimize:
        # GLPK reads the objective's right-hand side with the opposite sign to all others, so a column has the constant.
        file.write(b"    Constant objective " + numerals(np.array([mip.constant]))[0] + b"\n")
    elif not len(names):
        file.write(b"    Nothing objective 0\n")  # HiGHS gives no answer for a model without columns.
    file.write(b"RHS\n")
    limit = np.append(0 if minimize else -mip.constant, mip.limit)  # That of the objective is minus its constant.
    stated = np.flatnonzero(limit)
    write_columns(file, len(stated), lambda k: [b"    RHS ", rows[stated[k]], numerals(limit[stated[k]]), b"\n"])
    file.write(b"BOUNDS\n")
    if minimize:
        file.write(b" FX BOUND    Constant 1\n")
    bounded = np.flatnonzero(np.isfinite(mip.upper))
    write_columns(
        file, len(bounded), lambda k: [b" UP BOUND", names[bounded[k]], numerals(mip.upper[bounded[k]]), b"\n"]
    )

    if mip.products.nnz:
        file.write(b"QUADOBJ\n")
        pairs = mip.products.tocoo()
        write_entries(names, pairs.row, names, pairs.col, pairs.data)
    products = mip.row_products
    start = offsets(products.row, len(mip.limit))
    for k in np.flatnonzero(np.diff(start)):
        file.write(b"QCMATRIX " + rows[k + 1] + b"\n")
        part = products.take(np.arange(start[k], start[k + 1]))
        write_entries(
            names,
            joined([part.first, part.second]),
            names,
            joined([part.second, part.first]),
            np.tile(part.value / 2, 2),
        )
    file.write(b"ENDATA\n")
