"""The kernel that builds a farm's decision diagram, period by period.

A node's *state* is all that the past means for the future. It is one row of numbers, in four parts:

- pending: what the options taken so far add to each option of the coming periods, through the farm's inner links;
- flags: which distinct atoms hold already;
- sums: how far each of the farm's own rows has got;
- recalled: the option of each earlier period that a product in a row still needs, plus one.

A part that can no longer matter is set to 0, and nodes with equal states are merged. Every path is then a sequence that
keeps the farm's own rules, and its arcs' values add up to what it earns beyond the unary values.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.kernels.compiling import inlined, kernel, subroutine
from cropdsl.solvers.kernels.farms import FarmData
from cropdsl.solvers.kernels.graph import HEAD, OPTION, TAIL

# A place in the hash table that holds no node.
_VACANT = -1


class Workspace(NamedTuple):
    """Room for one farm's diagram. The sizes of the arrays are its limits."""

    states: Array  # (2, numbers) those of two layers' nodes, one after another; the layers take turns
    arcs: Array  # (most arcs, 3)
    value: Array  # (most arcs,)
    layer_start: Array  # (periods + 1,) where each layer's arcs begin
    uses: Array  # (most uses, 2) an arc, and an entry of a priced row that it makes count

    @staticmethod
    def allocate(periods: int, arcs: int, state_numbers: int) -> Workspace:
        return Workspace(
            states=np.empty((2, state_numbers)),
            arcs=np.empty((arcs, 3), np.int32),
            value=np.empty(arcs),
            layer_start=np.empty(periods + 1, np.int64),
            uses=np.empty((4 * arcs, 2), np.int64),
        )


class _Shape(NamedTuple):
    """Where the parts of one farm's states begin, and what else holds for the whole farm."""

    farm: int
    periods: int
    options: int
    flags: int
    sums: int
    recalled: int
    width: int
    first_trigger: int
    has_entries: bool


class _Step(NamedTuple):
    """One option taken from one node. `parent` and `child` say where the two states begin in their layers."""

    period: int
    option: int
    arc: int
    parent: int
    child: int


@subroutine
def _shape_of(data: FarmData, farm: int, periods: int) -> _Shape:
    options = data.unary_value.shape[1]
    atoms = data.atoms.gain.shape[1]
    triggers = periods * options + atoms
    has_entries = data.entries.start[(farm + 1) * triggers] > data.entries.start[farm * triggers]
    flags = data.links.longest_lag * options
    sums = flags + atoms
    recalled = sums + data.rows.start[farm + 1] - data.rows.start[farm]
    width = recalled + periods if has_entries else recalled
    return _Shape(farm, periods, options, flags, sums, recalled, width, farm * triggers, has_entries)


@inlined
def _fire(
    data: FarmData, shape: _Shape, step: _Step, trigger: int, now: Array, after: Array, uses: Array, used: int
) -> int:
    """Count a trigger's entries in the child's sums, or list them in `uses`. Returns how many uses there now are."""
    entries = data.entries
    for entry in range(entries.start[shape.first_trigger + trigger], entries.start[shape.first_trigger + trigger + 1]):
        if entries.is_product[entry]:
            recalled = now[step.parent + shape.recalled + entries.partner_period[entry]]
            if recalled != entries.partner_option[entry] + 1:
                continue
        if not entries.is_priced[entry]:
            after[step.child + shape.sums + entries.row[entry]] += entries.value[entry]
            continue
        if used < len(uses):
            uses[used, 0] = step.arc
            uses[used, 1] = entry
        used += 1
    return used


@inlined
def _settle_rows(data: FarmData, shape: _Shape, step: _Step, after: Array, worth: float) -> tuple[bool, float]:
    """Close the rows that end in this period. Returns whether the hard ones can hold, and `worth` less soft costs."""
    rows = data.rows
    first_row = rows.start[shape.farm]
    for row in range(first_row, rows.start[shape.farm + 1]):
        place = step.child + shape.sums + row - first_row
        miss = after[place] - rows.limit[row]
        if rows.last_period[row] == step.period:
            if rows.is_equality[row]:
                miss = abs(miss)
            if miss > rows.tolerance[row]:
                if rows.is_hard[row]:
                    return False, worth
                worth -= rows.weight[row] * miss
            after[place] = 0.0
        elif rows.last_period[row] > step.period:
            if rows.only_rises[row] and rows.is_hard[row] and miss > rows.tolerance[row]:
                return False, worth
            if rows.only_falls[row] and miss < 0 and not rows.is_equality[row]:
                after[place] = rows.limit[row]  # It holds for good, so all such sums are alike.
    return True, worth


@inlined
def _pass_on(data: FarmData, shape: _Shape, step: _Step, now: Array, after: Array) -> None:
    """Fill the child's pending values and recalled options, which move on by one period."""
    options = shape.options
    slot = shape.farm * shape.periods + step.period
    for k in range(shape.flags - options):
        after[step.child + k] = now[step.parent + options + k]
    for k in range(shape.flags - options, shape.flags):
        after[step.child + k] = 0.0
    for link in range(data.links.start[slot], data.links.start[slot + 1]):
        lag = data.links.lag[link]
        table = data.links.table[link]
        for later in range(options):
            if data.is_possible[slot + lag, later]:
                after[step.child + (lag - 1) * options + later] += data.tables[table, step.option, later]
    if shape.has_entries:
        after[step.child + shape.recalled + step.period] = step.option + 1.0
        for past in range(step.period + 1):
            if data.entries.recalled_until[shape.farm, past] <= step.period:
                after[step.child + shape.recalled + past] = 0.0


@inlined
def _node_with_state(bits: Array, width: int, candidate: int, table: Array) -> int:
    """The node of a layer whose state equals that of node `candidate`; the candidate itself if it is the first.

    `bits` has the layer's states as integers, and `table` is its hash table, whose size is a power of two.
    """
    digest = 0
    for k in range(width):
        word = bits[candidate * width + k]
        digest += (word ^ (word >> 31)) * (2 * k * k * 2654435761 + 40503)
    place = ((digest ^ (digest >> 29)) * 6364136223846793005 >> 33) & (len(table) - 1)
    while table[place] != _VACANT:
        node = int(table[place])
        k = 0
        while k < width and bits[node * width + k] == bits[candidate * width + k]:
            k += 1
        if k == width:
            return node
        place = (place + 1) & (len(table) - 1)
    table[place] = candidate
    return candidate


@subroutine
def _hash_table(most_nodes: int) -> Array:
    """At most half full with that many nodes."""
    size = 2
    while size < 2 * most_nodes:
        size *= 2
    return np.full(size, _VACANT, np.int32)


@kernel
def grow(data: FarmData, farm: int, space: Workspace, most_work: int) -> tuple[bool, int]:
    """Build the farm's diagram in `space`. Returns whether it fitted, and the number of its uses of priced rows.

    It does not fit if an array is full, or if more than `most_work` numbers would be copied.
    """
    shape = _shape_of(data, farm, len(space.layer_start) - 1)
    crops = len(data.atoms.of_crop)
    most_nodes = min(space.states.shape[1] // shape.width - 1, len(space.value))
    if most_nodes < 1:
        return False, 0
    for k in range(shape.width):
        space.states[0, k] = 0.0
    arc = 0
    used = 0
    work = 0
    first_node = 0
    nodes = 1
    for period in range(shape.periods):
        now = space.states[period % 2]
        after = space.states[1 - period % 2]
        after_bits = after.view(np.int64)
        # All arcs of the last layer lead to one node, so there a state is needed only for the rows.
        is_last = period == shape.periods - 1
        needs_state = shape.has_entries or not is_last
        table = _hash_table(0 if is_last else min(most_nodes, nodes * shape.options))
        space.layer_start[period] = arc
        children = 0
        for node in range(nodes):
            for option in range(shape.options):
                step = _Step(period, option, arc, node * shape.width, children * shape.width)
                worth = now[step.parent + option]
                if worth == -np.inf or not data.is_possible[farm * shape.periods + period, option]:
                    continue
                work += shape.width if needs_state else 1
                if arc == len(space.value) or children >= most_nodes or work > most_work:
                    return False, 0
                if needs_state:
                    for k in range(shape.flags, shape.width):
                        after[step.child + k] = now[step.parent + k]

                used_after = used
                if option < crops:
                    if shape.has_entries:
                        cell = period * shape.options + option
                        used_after = _fire(data, shape, step, cell, now, after, space.uses, used_after)
                    for kind in range(data.atoms.of_crop.shape[1]):
                        atom = data.atoms.of_crop[option, kind]
                        if data.atoms.is_tracked[farm, atom] and not now[step.parent + shape.flags + atom]:
                            after[step.child + shape.flags + atom] = 1.0
                            worth += data.atoms.gain[farm, atom]
                            trigger = shape.periods * shape.options + atom
                            used_after = _fire(data, shape, step, trigger, now, after, space.uses, used_after)
                if used_after > len(space.uses):
                    return False, 0
                can_hold, worth = _settle_rows(data, shape, step, after, worth)
                if not can_hold:
                    continue

                child = 0
                if not is_last:
                    _pass_on(data, shape, step, now, after)
                    child = _node_with_state(after_bits, shape.width, children, table)
                    children = max(children, child + 1)
                space.arcs[arc, TAIL] = first_node + node
                space.arcs[arc, HEAD] = first_node + nodes + child
                space.arcs[arc, OPTION] = option
                space.value[arc] = worth
                used = used_after
                arc += 1
        first_node += nodes
        nodes = children
    space.layer_start[shape.periods] = arc
    return True, used
