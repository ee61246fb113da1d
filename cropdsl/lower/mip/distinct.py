"""A variable z for each distinct atom that the objective or a row uses, such as "this farm grows it at some time"."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array, joined, locate
from cropdsl.lower.mip.products import Products, pressures
from cropdsl.lower.mip.program import MipBuilder, Part


def add_distinct(builder: MipBuilder, products: Products | None) -> tuple[Array, Array]:
    """The sorted atoms and their columns. Without linear `products` this is the textbook form, with binaries."""
    problem = builder.problem
    in_rows = problem.rows.entries.first
    used = problem.values != 0
    used[in_rows] = True
    atoms = problem.layout.distinct_atoms()
    atoms = atoms[used[atoms]]
    gain = problem.values[atoms]
    naming = builder.variables.naming
    z = builder.add_variables(
        gain, lambda: naming.distinct(atoms), lambda values, _: values[atoms], binary=not products
    )
    up, down = pressures(problem, atoms, gain, in_rows)
    _add_caps(builder, products, atoms[up], z[up])
    _add_floors(builder, atoms[down], z[down])
    return atoms, z


def _add_caps(builder: MipBuilder, products: Products | None, atoms: Array, z: Array) -> None:
    """z is at most the number of its plantings."""
    position, planting = builder.problem.members(atoms)
    parts: list[Part] = [(np.arange(len(z)), z, 1), (position, builder.problem.column[planting], -1)]
    if products and builder.problem.model.plant.exclusive:
        parts.append(_repeats(builder, products, atoms))
    builder.add_rows(len(z), "grown", parts, "<", 0)


def _add_floors(builder: MipBuilder, atoms: Array, z: Array) -> None:
    """z is at least each of its plantings. Those in one slot exclude each other, and share a row."""
    problem = builder.problem
    plantings = problem.layout.planting_count
    position, planting = problem.members(atoms)
    group = problem.layout.slot_of(planting) if problem.model.plant.exclusive else planting
    floors, row = np.unique(position * plantings + group, return_inverse=True)
    parts: list[Part] = [(row, problem.column[planting], 1), (np.arange(len(floors)), z[floors // plantings], -1)]
    builder.add_rows(len(floors), "seen", parts, "<", 0)


def _repeats(builder: MipBuilder, products: Products, atoms: Array) -> Part:
    """Plantings less repeats in the next period count the runs, and there is a run if there is a planting."""
    layout = builder.problem.layout
    first, second = builder.problem.pairs_of(products.keys)
    follows = (layout.slot_of(second) == layout.slot_of(first) + 1) & (layout.period_of(second) > 0)
    first = first[follows]
    second = second[follows]
    column = products.column[follows]
    rows = []
    columns = []
    for kind in layout.distinct_kinds:
        if layout.is_in(kind, atoms).any():
            atom = layout.atom_of(kind, first)
            row = locate(atoms, atom)
            is_repeat = (row >= 0) & (atom == layout.atom_of(kind, second))
            rows.append(row[is_repeat])
            columns.append(column[is_repeat])
    return joined(rows), joined(columns), 1
