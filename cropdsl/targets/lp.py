"""LP files, in the dialect that HiGHS, Gurobi, SCIP, CBC and GLPK all read the same way."""

from __future__ import annotations

import re
from typing import BinaryIO

import numpy as np

from cropdsl.base.arrays import Array, joined, offsets, ranks
from cropdsl.lower.mip.program import Mip
from cropdsl.targets.text import Piece, encoded, numerals, write_columns

_SIGNS = np.array([b" + ", b" - ", b"\n  + ", b"\n  - "], object)
_RELATIONS = {"<": b" <= ", ">": b" >= ", "=": b" = "}
_LINE_WIDTH = 200


def write_lp(mip: Mip, file: BinaryIO, minimize: bool = False) -> None:
    """With `minimize`, the file minimises minus the objective."""
    if minimize:
        mip = mip.times(-1)
    names = encoded(mip.variables.names, " ")
    title = re.sub(r"[^ -~]", "?", mip.problem.model.title)[:_LINE_WIDTH]
    file.write(f"\\ cropdsl model: {title}\n{'Minimize' if minimize else 'Maximize'}\n objective:".encode())
    # Every variable is listed here, even at 0: SCIP rejects one that first appears under Binaries.
    write_columns(file, len(names), lambda k: [*_coefficients(mip.objective[k]), names[k]])
    # A bare number here would be a variable to Gurobi, so the constant multiplies one that is fixed at 1.
    has_constant = mip.constant != 0 or not len(mip.limit)
    write_columns(file, has_constant, lambda _: [*_coefficients(np.array([mip.constant])), b" Constant"])
    if mip.products.nnz:
        file.write(b"\n  + [")
        pairs = mip.products.tocoo()
        factors = names + b" *"
        write_columns(
            file, pairs.nnz, lambda k: [*_coefficients(2 * pairs.data[k]), factors[pairs.row[k]], names[pairs.col[k]]]
        )
        file.write(b"\n  ] / 2")
    file.write(b"\nSubject To\n")
    if len(mip.limit):
        _write_rows(mip, file, names)
    else:
        file.write(b" constant: + 1 Constant = 1\n")  # GLPK refuses a file without rows.

    file.write(b"Bounds\n")
    bounded = np.flatnonzero(~mip.binary & np.isfinite(mip.upper))
    write_columns(file, len(bounded), lambda k: [names[bounded[k]], b" <= ", numerals(mip.upper[bounded[k]]), b"\n"])
    file.write(b" Constant = 1\n" * has_constant)
    if len(binaries := names[mip.binary]):
        file.write(b"Binaries\n")
        write_columns(file, len(binaries), lambda k: [binaries[k], b"\n"])
    file.write(b"Generals\n Constant\n" * has_constant + b"End\n")


def _coefficients(values: Array) -> list[Piece]:
    return [_SIGNS[2 + (values < 0)], numerals(np.abs(values))]


def _write_rows(mip: Mip, file: BinaryIO, names: Array) -> None:
    matrix = mip.matrix
    products = mip.row_products
    rows = len(mip.limit)
    linear = np.diff(matrix.indptr)
    quadratic = np.diff(offsets(products.row, rows))
    row = joined([np.repeat(np.arange(rows), linear), products.row])
    order = np.argsort(row, kind="stable")
    row = row[order]
    value = joined([matrix.data, products.value], float)[order]
    first = joined([matrix.indices, products.first])[order]
    second = joined([np.full(matrix.nnz, -1), products.second])[order]
    place = ranks(linear + quadratic)
    per_line = max(1, _LINE_WIDTH // (max(map(len, names)) * (2 if len(products.row) else 1) + 12))

    labels = encoded(mip.row_names, " ", ":")
    endings = np.where(quadratic > 0, b" ]", b"").astype(object)
    for sense, relation in _RELATIONS.items():
        endings[mip.sense == sense] += relation
    endings += np.array(numerals(mip.limit), object) + b"\n"
    factors = np.append(b" *" + names, np.array([b""], object)) if len(products.row) else None

    def columns(k: slice) -> list[Piece]:
        own = row[k]
        opens = place[k] == linear[row[k]]
        before = np.where(place[k] == 0, labels[own], b"")
        before[opens] += np.where(place[k][opens] == 0, b" [", b" + [").astype(object)
        sign = _SIGNS[(value[k] < 0) + 2 * ((place[k] % per_line == 0) & (place[k] > 0))]
        after = np.where(place[k] == (linear[own] + quadratic[own] - 1), endings[own], b"")
        product = [] if factors is None else [factors[second[k]]]
        return [before, sign, numerals(np.abs(value[k])), names[first[k]], *product, after]

    write_columns(file, len(value), columns)
