"""The energy of distinct atoms, which have a high degree in the plantings, reduced exactly to degree two."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array, segment_sum
from cropdsl.lower.qubo.energy import BitNamer, Energy, Sums
from cropdsl.lower.variables import Variables


def add_distinct(variables: Variables, energy: Energy, atoms: Array, gain: Array, name: BitNamer) -> None:
    """Add -gain for each of the atoms that holds."""
    bonus = np.flatnonzero(gain > 0)
    cost = np.flatnonzero(gain < 0)

    # A bonus is paid at once, and taken back by the penalty of "at least one planting".
    energy.offset -= float(gain[bonus].sum())
    position, y, most = member_columns(variables, atoms[bonus])
    beyond_one = Sums(position, y, np.full(len(y), -1.0), np.full(len(bonus), -1.0))
    energy.add_floor(variables, beyond_one, most - 1, gain[bonus], lambda row, place: name(bonus[row], place))

    # For a cost, [s >= 1] is the least of z + (1 - z)·s.
    position, y, _ = member_columns(variables, atoms[cost])
    z = variables.add(len(cost), lambda: name(cost, np.zeros_like(cost)), lambda values, _: values[atoms[cost]])
    energy.add_linear(z, -gain[cost])
    energy.add_unless(y, z[position], -gain[cost][position])


def member_columns(variables: Variables, atoms: Array) -> tuple[Array, Array, Array]:
    """The plantings that make each atom hold, as (position of the atom, column), and how many can be made at once."""
    problem = variables.problem
    position, planting = problem.members(atoms)
    group = problem.layout.slot_of(planting) if problem.model.plant.exclusive else planting
    is_new = (np.diff(position, prepend=-1) != 0) | (np.diff(group, prepend=-1) != 0)
    return position, problem.column[planting], segment_sum(position, is_new, len(atoms))
