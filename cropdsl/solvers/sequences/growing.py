"""The kernel that builds a farm's decision diagram, period by period.

A node is all that the past means for the future: the value that it has added to each coming cell, the distinct
atoms that hold, the sums of the open rows, and the crops that those rows must still recall. Equal nodes merge.
"""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.solvers.sequences.kernels import kernel
from cropdsl.solvers.sequences.network import Farms

TOO_LARGE = -1


@kernel
def grow(
    farm: int,
    data: Farms,
    own: Array,
    tables: Array,
    states: Array,
    lag: int,
    most_work: int,
    arcs: Array,
    value: Array,
    layers: Array,
    uses: Array,
) -> int:
    """Fills `arcs` (tail, head, option), their `value` and where each layer starts.

    Each use of a priced row goes to `uses` as (arc, entry). Returns their number, or TOO_LARGE if an
    array is full or more than `most_work` numbers were copied.
    """
    periods = len(layers) - 1
    options = own.shape[1]
    crops = len(data.family_of)
    atoms = data.tracked.shape[1]
    first_row = data.row_start[farm]
    rows = data.row_start[farm + 1] - first_row
    triggers = farm * (periods * options + atoms)
    has_entries = data.entry_start[triggers + periods * options + atoms] > data.entry_start[triggers]
    flags = lag * options
    sums = flags + atoms
    recalls = sums + rows
    width = recalls + periods * has_entries
    most_nodes = min(states.shape[1] // width - 1, len(value))
    if most_nodes < 1:
        return TOO_LARGE
    bits = states.view(np.int64)
    for k in range(width):
        states[0, k] = 0.0
    arc = used = first_node = work = 0
    nodes = 1

    for period in range(periods):
        slot = farm * periods + period
        final = period == periods - 1
        now = period % 2
        after = 1 - period % 2
        layers[period] = arc
        children = 0
        size = 2
        while size < 2 * min(most_nodes, nodes * options) and not final:
            size *= 2
        seen = np.full(size, -1, np.int32)
        for node in range(nodes):
            parent = node * width
            for option in range(options):
                worth = states[now, parent + option]
                if worth == -np.inf or own[slot, option] == -np.inf:
                    continue
                work += 1 if final and not has_entries else width
                if arc == len(value) or children > most_nodes - 1 or work > most_work:
                    return TOO_LARGE
                child = children * width
                used_before = used
                if has_entries or not final:
                    for k in range(flags, width):
                        states[after, child + k] = states[now, parent + k]

                for part in range(3 if option < crops else 0):
                    trigger = period * options + option
                    if part:
                        atom = option if part == 1 else crops + data.family_of[option]
                        if (
                            (part == 2 and atoms == crops)
                            or not data.tracked[farm, atom]
                            or states[now, parent + flags + atom]
                        ):
                            continue
                        states[after, child + flags + atom] = 1.0
                        worth += data.atom_gain[farm, atom]
                        trigger = periods * options + atom
                    if not has_entries:
                        continue
                    for entry in range(data.entry_start[triggers + trigger], data.entry_start[triggers + trigger + 1]):
                        partner = data.entry_partner[entry]
                        if partner >= 0 and states[now, parent + recalls + partner // options] != partner % options + 1:
                            continue
                        if data.entry_row[entry] >= 0:
                            states[after, child + sums + data.entry_row[entry]] += data.entry_value[entry]
                        elif used == len(uses):
                            return TOO_LARGE
                        else:
                            uses[used, 0] = arc
                            uses[used, 1] = entry
                            used += 1

                for k in range(rows):
                    row = first_row + k
                    place = child + sums + k
                    miss = states[after, place] - data.row_limit[row]
                    weight = data.row_weight[row]
                    if data.row_end[row] == period:
                        miss = abs(miss) if data.row_equal[row] else miss
                        if miss > data.row_tolerance[row]:
                            worth -= weight * miss
                        states[after, place] = 0.0
                    elif data.row_end[row] > period:
                        # A sum that only rises is lost once it is over its limit; one that only falls is safe under it.
                        if data.row_trend[row] > 0 and miss > data.row_tolerance[row] and weight == np.inf:
                            worth = -np.inf
                        elif data.row_trend[row] < 0 and miss < 0 and not data.row_equal[row]:
                            states[after, place] = data.row_limit[row]
                if worth == -np.inf:
                    used = used_before
                    continue

                found = 0
                if not final:
                    for k in range(flags - options):
                        states[after, child + k] = states[now, parent + options + k]
                    for k in range(flags - options, flags):
                        states[after, child + k] = 0.0
                    for link in range(data.link_start[slot], data.link_start[slot + 1]):
                        ahead = data.link_lag[link]
                        table = data.link_table[link]
                        for k in range(options):
                            if own[slot + ahead, k] > -np.inf:
                                states[after, child + (ahead - 1) * options + k] += tables[table, option, k]
                    for past in range(period + 1 if has_entries else 0):
                        if data.recalled_until[farm, past] <= period:
                            states[after, child + recalls + past] = 0.0
                        elif past == period:
                            states[after, child + recalls + past] = option + 1.0
                    digest = 0
                    for k in range(width):
                        word = bits[after, child + k]
                        digest += (word ^ (word >> 31)) * (2 * k * k * 2654435761 + 40503)
                    at = ((digest ^ (digest >> 29)) * 6364136223846793005 >> 33) & (size - 1)
                    while True:
                        found = seen[at]
                        if found < 0:
                            found = seen[at] = children
                            children += 1
                            break
                        k = 0
                        while k < width and bits[after, found * width + k] == bits[after, child + k]:
                            k += 1
                        if k == width:
                            break
                        at = (at + 1) & (size - 1)
                arcs[arc, 0] = first_node + node
                arcs[arc, 1] = first_node + nodes + found
                arcs[arc, 2] = option
                value[arc] = worth
                arc += 1
        first_node = first_node + nodes
        nodes = children
    layers[periods] = arc
    return used


@kernel
def prune(arcs: Array, value: Array, layers: Array, own: Array, most: Array, least: Array, kept: Array) -> int:
    """Keeps the arcs of sequences that the neighbors could make the best, and renumbers arcs and nodes.

    `most` and `least` bound what the farm's links add to each cell. `kept` gets each arc's new number or -1.
    Returns the number of nodes, which is 0 if no sequence is feasible.
    """
    periods = len(layers) - 1
    count = layers[-1]
    if count == layers[-2]:
        return 0
    nodes = arcs[count - 1, 1] + 1
    ahead = np.empty(nodes)
    behind = np.empty(nodes)
    edge = np.empty(own.shape)
    safest = np.zeros(periods, np.int64)
    floor = 0.0
    for optimistic in range(2):
        for period in range(periods):
            for option in range(own.shape[1]):
                bonus = least[period, option]
                if optimistic:
                    same = option == safest[period] or floor == -np.inf
                    bonus = 0.0 if same else most[period, option] - least[period, safest[period]]
                edge[period, option] = own[period, option] + bonus
        for node in range(nodes):
            ahead[node] = behind[node] = -np.inf
        ahead[nodes - 1] = behind[0] = 0.0
        for period in range(periods - 1, -1, -1):
            for arc in range(layers[period], layers[period + 1]):
                tail = arcs[arc, 0]
                ahead[tail] = max(ahead[tail], value[arc] + edge[period, arcs[arc, 2]] + ahead[arcs[arc, 1]])
        if optimistic:
            break
        # The yardstick is the sequence that is best if the neighbors do their worst.
        floor = ahead[0]
        node = 0
        for period in range(periods if floor > -np.inf else 0):
            for arc in range(layers[period], layers[period + 1]):
                option = arcs[arc, 2]
                if arcs[arc, 0] == node and value[arc] + edge[period, option] + ahead[arcs[arc, 1]] == ahead[node]:
                    safest[period] = option
                    node = arcs[arc, 1]
                    floor -= least[period, option]
                    break
    if ahead[0] == -np.inf:
        return 0

    size = 0.0
    for period in range(periods):
        for arc in range(layers[period], layers[period + 1]):
            size = max(size, abs(value[arc]) + abs(own[period, arcs[arc, 2]]))
    floor -= 1e-9 * (size + abs(floor)) + 1e-300
    number = np.full(nodes, -1, np.int32)
    remaining = 0
    new_nodes = 1
    start = 0
    number[0] = 0
    for period in range(periods):
        stop = layers[period + 1]
        layers[period] = remaining
        for arc in range(start, stop):
            tail = arcs[arc, 0]
            head = arcs[arc, 1]
            option = arcs[arc, 2]
            reached = behind[tail] + value[arc] + edge[period, option]
            kept[arc] = -1
            if reached + ahead[head] > floor:
                behind[head] = max(behind[head], reached)
                if number[head] < 0:
                    number[head] = new_nodes
                    new_nodes += 1
                arcs[remaining, 0] = number[tail]
                arcs[remaining, 1] = number[head]
                arcs[remaining, 2] = option
                value[remaining] = value[arc]
                kept[arc] = remaining
                remaining += 1
        start = stop
    layers[periods] = remaining
    return new_nodes
