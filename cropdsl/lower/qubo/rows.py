"""The energy of one requirement: a penalty if it is hard, and exactly its cost if it is soft."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array, maxima, pairs_within, totals
from cropdsl.ir.model import Entries
from cropdsl.lower.qubo.energy import BitNamer, Energy, Sums, counter
from cropdsl.lower.qubo.lattice import Lattice
from cropdsl.lower.variables import Variables


def add_grown(variables: Variables, energy: Energy, atoms: Array, gain: Array, name: BitNamer) -> None:
    """Add -gain for each distinct atom that holds, reduced exactly to degree two."""
    problem = variables.problem
    bonus = np.flatnonzero(gain > 0)
    cost = np.flatnonzero(gain < 0)
    # A bonus is paid at once, and taken back by the penalty of "at least one planting".
    energy.offset -= float(gain[bonus].sum())
    position, y, most = _members(variables, atoms[bonus])
    sums = Sums(position, y, np.full(len(y), -1.0), np.full(len(bonus), -1.0))
    energy.add_floor(variables, sums, most - 1, gain[bonus], lambda row, place: name(bonus[row], place))
    # For a cost, [s >= 1] is the least of z + (1 - z)·s.
    position, planting = problem.members(atoms[cost])
    z = variables.add(len(cost), lambda: name(cost, np.zeros_like(cost)), lambda holds, _: holds[atoms[cost]])
    energy.add_linear(z, -gain[cost])
    _add_unless(energy, problem.variable[planting], z[position], -gain[cost][position])


def _members(variables: Variables, atoms: Array) -> tuple[Array, Array, Array]:
    """The variables that make each atom hold, as (position of the atom, variable), and how many can at once."""
    problem = variables.problem
    position, planting = problem.members(atoms)
    slot = planting // len(problem.model.crops) if problem.model.plant.exclusive else planting
    is_new = (np.diff(position, prepend=-1) != 0) | (np.diff(slot, prepend=-1) != 0)
    return position, problem.variable[planting], totals(position, is_new, len(atoms))


def _add_unless(energy: Energy, y: Array, z: Array, weight: Array) -> None:
    """Add weight·y·(1 - z)."""
    energy.add_linear(y, weight)
    energy.add_quadratic(y, z, -weight)


@dataclass
class RuleEncoder:
    """Encodes the rows under `own`. `weight` is for each row of the lattice: a penalty weight, or a soft cost."""

    variables: Variables
    energy: Energy
    lattice: Lattice
    own: Array
    weight: Array
    name: str
    made: int = 0

    def encode(self) -> float:
        """Returns about how large the parts are that cancel for a plan which keeps the rows."""
        lattice = self.lattice
        offset = self.energy.offset
        self._direct(self.own & lattice.direct)
        indirect = (self.own & ~lattice.direct)[lattice.rows.entries.row]
        entries = lattice.rows.entries.take(indirect)
        known = len(self.energy.linear)
        variable = self._stand_ins(entries)
        stand_in_biases = [np.abs(bias).max(initial=0) for _, bias in self.energy.linear[known:]]
        cancelling = float(abs(self.energy.offset - offset) + max(stand_in_biases))

        exclusive = lattice.exclusive[entries.row]
        self._exclusive(entries.take(exclusive), variable[exclusive])
        counted = self.own & lattice.counted
        units = lattice.units[indirect]
        for rows, encode in (
            (counted & lattice.rows.equal, self._equal),
            (counted & ~lattice.rows.equal, self._at_most),
        ):
            inside = rows[entries.row] & (units != 0)
            row = (np.cumsum(rows) - 1)[entries.row[inside]]
            encode(rows, Sums(row, variable[inside], units[inside], lattice.bound[rows]))
        return cancelling

    def _namer(self, kind: str) -> BitNamer:
        self.made += 1
        stem = f"{kind}({self.name},{self.made}"
        return lambda row, place: [f"{stem},{r + 1},{p + 1})" for r, p in zip(row.tolist(), place.tolist())]

    def _direct(self, mask: Array) -> None:
        """Rows that are never under their limit cost in proportion to their activity, and need no other variable."""
        problem = self.variables.problem
        rows = self.lattice.rows.keep(mask)
        weight = self.weight[mask]
        entries = rows.entries
        soft = ~rows.hard
        value = np.where(soft[entries.row], entries.value, np.sign(entries.value)) * weight[entries.row]
        self.energy.offset -= float(weight[soft] @ rows.limit[soft] + np.minimum(value, 0)[~soft[entries.row]].sum())
        pair = entries.second >= 0
        grown = entries.first >= problem.model.size
        y = problem.variable
        self.energy.add_linear(y[entries.first[~pair & ~grown]], value[~pair & ~grown])
        self.energy.add_quadratic(y[entries.first[pair]], y[entries.second[pair]], value[pair])
        atoms, position = np.unique(entries.first[grown], return_inverse=True)
        add_grown(self.variables, self.energy, atoms, -totals(position, value[grown], len(atoms)), self._namer("grown"))

    def _stand_ins(self, entries: Entries) -> Array:
        """A variable for each entry. Products and distinct atoms get their own, with a penalty for being wrong."""
        variables = self.variables
        energy = self.energy
        problem = self.variables.problem
        size = problem.model.size
        hard = self.lattice.rows.hard[entries.row]
        variable = problem.variable[np.minimum(entries.first, size - 1)]

        def introduce(mask: Array, kind: str) -> tuple[Array, Array, Array, Array]:
            keys, position = np.unique(entries.first[mask] * (size + 1) + entries.second[mask] + 1, return_inverse=True)
            first = keys // (size + 1)
            second = keys % (size + 1) - 1
            stake = self.weight[entries.row[mask]]
            # A wrong value must cost as much as the breach that it hides, or as all the soft cost that it saves.
            weight = maxima(position, stake * hard[mask], len(keys))
            weight += totals(position, stake * np.abs(entries.value[mask]) * ~hard[mask], len(keys))
            name = self._namer(kind)
            added = variables.add(
                len(keys),
                lambda: name(np.arange(len(keys)), np.zeros(len(keys), int)),
                lambda atoms, _: atoms[first] & np.append(atoms, True)[second],
            )
            variable[mask] = added[position]
            return first, second, added, weight

        first, second, both, weight = introduce(entries.second >= 0, "both")
        one = problem.variable[first]
        other = problem.variable[second]
        energy.add_linear(both, 3 * weight)
        for pair, factor in (((one, other), 1), ((one, both), -2), ((other, both), -2)):
            energy.add_quadratic(*pair, factor * weight)

        atoms, _, grown, weight = introduce(entries.first >= size, "grown")
        position, y, most = _members(variables, atoms)
        _add_unless(energy, y, grown[position], weight[position])
        surplus = Sums(position, y, np.full(len(y), -1.0), np.zeros(len(atoms)))
        surplus = surplus.plus(np.arange(len(atoms)), grown, np.ones(len(atoms)))
        energy.add_floor(variables, surplus, most - 1, weight, self._namer("slack"))
        return variable

    def _exclusive(self, entries: Entries, variable: Array) -> None:
        """A penalty for each two entries that can hold together, and no slack."""
        model = self.variables.problem.model
        count = np.bincount(entries.row)
        self.energy.make_room(float(count @ (count - 1.0)) / 2)
        left, right = pairs_within(count)
        apart = np.zeros(len(left), bool)
        if model.plant.exclusive:
            for mine in (entries.first[left], entries.second[left]):
                for theirs in (entries.first[right], entries.second[right]):
                    same_slot = mine // len(model.crops) == theirs // len(model.crops)
                    apart |= same_slot & (mine != theirs) & (mine < model.size)
        self.energy.add_quadratic(
            variable[left[~apart]], variable[right[~apart]], self.weight[entries.row[left[~apart]]]
        )

    def _equal(self, rows: Array, sums: Sums) -> None:
        self.energy.add_parabola(sums, self.weight[rows], np.zeros(rows.sum()))

    def _at_most(self, rows: Array, sums: Sums) -> None:
        lattice = self.lattice
        weight = self.weight[rows]
        room = np.maximum(sums.constant - lattice.low[rows], 0)
        if not lattice.rows.hard[rows].all():
            # Excess bits buy the row more room at the soft cost; the first step is cheaper if the limit lies within it.
            step = lattice.step[rows]
            weight = weight * step
            fraction = np.maximum(lattice.rows.limit[rows] / step - sums.constant, 0)
            part = fraction > 1e-9
            excess = np.maximum(lattice.high[rows] - sums.constant, 0)
            for most, price in (
                (np.minimum(excess, part), weight * (1 - fraction)),
                (np.maximum(excess - part, 0), weight),
            ):
                sums = self._buy_room(sums, most, price)
        self.energy.add_floor(self.variables, sums, room, weight, self._namer("slack"))

    def _buy_room(self, sums: Sums, most: Array, price: Array) -> Sums:
        row, bit, size = counter(self.variables, most, lambda values: -sums.at(values), self._namer("excess"))
        self.energy.add_linear(bit, price[row] * size)
        return sums.plus(row, bit, -size)
