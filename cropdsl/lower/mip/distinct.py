"""A variable for each "this farm grows it at some time" that the objective or a row uses."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array, joined, locate
from cropdsl.lower.mip.products import Products, pressures
from cropdsl.lower.mip.program import MipBuilder, Part


def add_distinct(builder: MipBuilder, products: Products | None) -> tuple[Array, Array]:
    """The sorted atoms and their variables. Without linear `products` this is the textbook form, with binaries."""
    problem = builder.problem
    model = builder.problem.model
    first = builder.problem.rows.entries.first
    used = problem.values != 0
    used[first] = True
    atoms = np.flatnonzero(used[model.size :]) + model.size
    gain = problem.values[atoms]
    naming = builder.variables.naming
    z = builder.add_variables(
        gain, lambda: naming.distinct(atoms, "z"), lambda holds, _: holds[atoms], binary=not products
    )
    up, down = pressures(problem, atoms, gain, first)

    position, planting = problem.members(atoms[up])
    parts: list[Part] = [(np.arange(up.sum()), z[up], 1), (position, problem.variable[planting], -1)]
    if products:
        parts.append(_repeats(builder, products, atoms[up]))
    builder.add_rows(up.sum(), "grown", parts, "<", 0)

    position, planting = problem.members(atoms[down])
    group = planting // len(model.crops) if model.plant.exclusive else planting
    floors, row = np.unique(position * model.size + group, return_inverse=True)
    parts = [(row, problem.variable[planting], 1), (np.arange(len(floors)), z[down][floors // model.size], -1)]
    builder.add_rows(len(floors), "seen", parts, "<", 0)
    return atoms, z


def _repeats(builder: MipBuilder, products: Products, atoms: Array) -> Part:
    """Plantings less repeats in the next period count the runs, and there is a run if there is a planting."""
    model = builder.problem.model
    _, periods, crops = builder.problem.model.shape
    first, second = np.divmod(products.keys, model.size)
    slot = first // crops
    next_period = (second // crops == slot + 1) & ((slot + 1) % periods > 0) & model.plant.exclusive
    farm = slot[next_period] // periods
    crop = first[next_period] % crops
    other = second[next_period] % crops
    same_crop = np.where(crop == other, model.size + farm * crops + crop, -1)
    family = model.family_of[crop]
    in_family = (family == model.family_of[other]) & (family >= 0)
    same_family = np.where(in_family, model.family_atoms + farm * len(model.families) + family, -1)
    row = locate(atoms, joined([same_crop, same_family]))
    return row[row >= 0], np.tile(products.variable[next_period], 2)[row >= 0], 1
