"""The arrays that the kernels work on: the diagrams of all farms, and the links between their slots."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, indptr

# The columns of an array of arcs.
TAIL = 0
HEAD = 1
OPTION = 2
# Arcs are most of a large model's memory, so their numbers have 16 bits.
ARC_NUMBER = np.uint16
MOST_ARC_NUMBER = 2**16 - 1
# An index for every arc at once would add a quarter to that memory.
_SLOTS_AT_ONCE = 256


class Layers(NamedTuple):
    """A diagram for each farm, with a layer of arcs for each slot. Each path through it is a sequence.

    Nodes count from 0 on each farm, layer by layer, and the arcs of a layer are sorted by their tail.
    """

    arcs: Array  # (arcs, 3) tail, head and option
    value: Array  # (arcs,) what an arc earns beyond its option's unary value
    start: Array  # (slots + 1,) where each slot's arcs begin
    nodes: Array  # (farms,) how many nodes each has

    def live(self, options: int) -> Array:
        """(slots, options) those that some arc chooses."""
        live = np.zeros((len(self.start) - 1, options), bool)
        for first in range(0, len(live), _SLOTS_AT_ONCE):
            start = self.start[first : first + _SLOTS_AT_ONCE + 1]
            slot = np.repeat(np.arange(first, first + len(start) - 1), np.diff(start))
            live[slot, self.arcs[start[0] : start[-1], OPTION]] = True
        return live


class Links(NamedTuple):
    """Pairs of slots whose options are worth something together."""

    first: Array  # (links,) the smaller slot
    second: Array  # (links,)
    table: Array  # (links,) the number of the table with those values

    def take(self, index: Array) -> Links:
        return Links(self.first[index], self.second[index], self.table[index])


class Graph(NamedTuple):
    """Layers and links with the indexes that the kernels need. Link k has the two *ends* 2k and 2k + 1.

    Indexes in hot loops are unsigned, which spares Numba a test for negative ones.
    """

    periods: int
    most_nodes: int  # of any one farm
    arcs: Array  # (arcs, 3)
    arc_value: Array  # (arcs,)
    arc_start: Array  # (slots + 1,)
    nodes: Array  # (farms,)
    unary_value: Array  # (slots, options)
    live: Array  # the options that some arc chooses, of one slot after another
    live_start: Array  # (slots + 1,)
    ends: Array  # (ends,) those at one slot after another
    end_start: Array  # (slots + 1,)
    end_slot: Array  # (ends,)
    link_table: Array  # (links,)
    tables: Array  # (tables, options, options) by the option at the even end, then that at the odd one
    table_top: Array  # (tables, 2, options) the best value of each option on either side
    messages: Array  # (ends, options) the value that has moved from the link to the slot; only live options count


def build_graph(layers: Layers, unary_value: Array, links: Links, tables: Array) -> Graph:
    """With no messages yet. It shares the arrays that it is given, and all their values must be finite."""
    slots, options = unary_value.shape
    live_slot, live_option = np.nonzero(layers.live(options))
    end_slot = np.column_stack([links.first, links.second]).ravel()
    return Graph(
        periods=slots // len(layers.nodes),
        most_nodes=int(layers.nodes.max()),
        arcs=layers.arcs,
        arc_value=layers.value,
        arc_start=layers.start.astype(np.uint32),
        nodes=layers.nodes,
        unary_value=unary_value,
        live=live_option.astype(np.uint32),
        live_start=indptr(live_slot, slots).astype(np.uint32),
        ends=np.argsort(end_slot, kind="stable"),
        end_start=indptr(end_slot, slots).astype(np.uint32),
        end_slot=end_slot,
        link_table=links.table,
        tables=tables,
        table_top=table_top(tables),
        messages=np.zeros((len(end_slot), options)),
    )


def table_top(tables: Array) -> Array:
    """As in `Graph`."""
    return np.stack([tables.max(2), tables.max(1)], axis=1)
