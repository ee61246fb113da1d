"""A variable z for each distinct atom that the objective or a row uses, such as "this farm grows it at some time".

On a split farm, a binary u says whether a planting has any share, and z follows from those.
"""

from __future__ import annotations

import functools

import numpy as np

from cropdsl.base.arrays import Array, concatenate, locate, segment_sum
from cropdsl.ir.layout import DISTINCT_CROP
from cropdsl.lower.mip.products import Products, pressures
from cropdsl.lower.mip.program import MipBuilder, Part


def add_distinct(builder: MipBuilder, products: Products | None) -> tuple[Array, Array]:
    """The sorted atoms and their columns. Without linear `products` this is the textbook form, with binaries."""
    problem = builder.problem
    atoms = problem.used_atoms
    is_made = _add_presence(builder, has_atoms=len(atoms) > 0)
    gain = problem.values[atoms]
    naming = builder.variables.naming
    z = builder.add_variables(
        gain, lambda: naming.distinct(atoms), lambda values, _: values[atoms], binary=not products
    )
    up, down = pressures(problem, atoms, gain, problem.rows.entries.first)
    _add_caps(builder, products, is_made, atoms[up], z[up])
    _add_floors(builder, is_made, atoms[down], z[down])
    return atoms, z


def _add_presence(builder: MipBuilder, has_atoms: bool) -> Array:
    """least·u <= y <= u. Returns, for each possible planting, the column that says whether it is made."""
    problem = builder.problem
    split = problem.model.split
    if split is None:
        return problem.column
    farm = problem.layout.farm_of(problem.plantings)
    needs_binary = split.is_split[farm] & ((split.least[farm] > 0) | has_atoms)
    plantings = problem.plantings[needs_binary]
    # The states of one crop share a binary, and empty land needs none.
    layout = problem.layout
    crop_of, _ = layout.groups_of(DISTINCT_CROP)
    if layout.states is not None:
        plantings = plantings[crop_of[layout.crop_of(plantings)] < len(layout.states.names)]
    crops = layout.planting(layout.slot_of(plantings), crop_of[layout.crop_of(plantings)])
    _, first, group = np.unique(crops, return_index=True, return_inverse=True)
    count = len(first)
    names = functools.partial(builder.variables.naming.plantings, plantings[first], "u")
    u = builder.add_variables(
        np.zeros(count), names, lambda values, _: segment_sum(group, values[plantings], count) > 0, binary=True
    )
    row = np.arange(count)
    y = problem.column[plantings]
    builder.add_rows(count, "present", [(group, y, 1), (row, u, -1)], "<", 0)
    builder.add_rows(count, "least", [(group, y, 1), (row, u, -split.least[layout.farm_of(plantings[first])])], ">", 0)
    is_made = problem.column.copy()
    is_made[plantings] = u[group]
    return is_made


def _add_caps(builder: MipBuilder, products: Products | None, is_made: Array, atoms: Array, z: Array) -> None:
    """z is at most the number of its plantings."""
    position, planting = builder.problem.members(atoms)
    parts: list[Part] = [(np.arange(len(z)), z, 1), (position, is_made[planting], -1)]
    if products and builder.problem.model.plant.exclusive:
        parts.append(_repeats(builder, products, atoms))
    builder.add_rows(len(z), "grown", parts, "<", 0)


def _add_floors(builder: MipBuilder, is_made: Array, atoms: Array, z: Array) -> None:
    """z is at least each of its plantings. Those that exclude each other in a slot share a row."""
    problem = builder.problem
    plantings = problem.layout.planting_count
    position, planting = problem.members(atoms)
    group = planting
    if problem.model.plant.exclusive:
        first_in_slot = problem.layout.planting(problem.layout.slot_of(planting), np.array(0))
        group = np.where(problem.layout.is_share(planting), planting, first_in_slot)
    floors, row = np.unique(position * plantings + group, return_inverse=True)
    parts: list[Part] = [(row, is_made[planting], 1), (np.arange(len(floors)), z[floors // plantings], -1)]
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
    return concatenate(rows), concatenate(columns), 1
