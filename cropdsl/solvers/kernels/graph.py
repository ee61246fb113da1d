"""The arrays that the kernels of message passing work on: the slots of all farms, and the links between them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array, indptr
from cropdsl.diagrams.links import Links


class Graph(NamedTuple):
    """Slots and links with the indexes that the kernels need. Link k has the two *ends* 2k and 2k + 1.

    Indexes in hot loops are unsigned, which spares Numba a test for negative ones.
    """

    periods: int
    unary_value: Array  # (slots, options)
    live: Array  # the options that some arc chooses, of one slot after another
    live_start: Array  # (slots + 1,)
    ends: Array  # (ends,) those at one slot after another
    end_start: Array  # (slots + 1,)
    end_slot: Array  # (ends,)
    link_table: Array  # (links,)
    link_scale: Array  # (links,)
    tables: Array  # (tables, options, options) by the option at the even end, then that at the odd one
    table_top: Array  # (tables, 2, options) the best value of each option on either side
    messages: Array  # (ends, options) the value that has moved from the link to the slot; only live options count


def build_graph(periods: int, unary_value: Array, is_live: Array, links: Links) -> Graph:
    """A graph with no messages yet. It shares the arrays that it is given, and all their values must be finite."""
    slots, options = unary_value.shape
    end_slot = np.column_stack([links.first, links.second]).ravel()
    return Graph(
        periods=periods,
        unary_value=unary_value,
        live=np.broadcast_to(np.arange(options, dtype=np.uint32), is_live.shape)[is_live],
        live_start=np.append(0, np.cumsum(is_live.sum(1))).astype(np.uint32),
        ends=np.argsort(end_slot, kind="stable"),
        end_start=indptr(end_slot, slots).astype(np.uint32),
        end_slot=end_slot,
        link_table=links.table,
        link_scale=links.scale,
        tables=links.tables,
        table_top=table_top(links.tables),
        messages=np.zeros((len(end_slot), options)),
    )


def table_top(tables: Array) -> Array:
    """The field of that name in `Graph`."""
    return np.stack([tables.max(2), tables.max(1)], axis=1)
