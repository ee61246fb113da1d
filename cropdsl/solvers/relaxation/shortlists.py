"""A tighter relaxation, in which linked farms must agree on whole sequences and not just period by period.

Each farm becomes one slot, whose options are its best sequences under the messages so far. One more option stands for
all its other sequences, at the most that any of them could earn, so the bound stays valid.
"""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array, indptr, locate, ranks
from cropdsl.solvers.kernels.graph import ARC_NUMBER, Layers, Links, build_graph
from cropdsl.solvers.kernels.listing import add_inner_links, add_outer_links, list_best
from cropdsl.solvers.relaxation.messages import DualBound, Relaxation
from cropdsl.solvers.runtime.threads import shared_out

_FEWEST_FARMS_FOR_A_THREAD = 32


class Shortlists(Relaxation):
    """Lists of `length` sequences from a relaxation and its present `bound`. Gathering first makes them better."""

    def __init__(self, source: Relaxation, bound: DualBound, length: int) -> None:
        graph = source.graph
        farms = source.farms
        paths = np.empty((farms, length + 1, graph.periods), np.int64)
        worth = np.empty((farms, length + 1))
        count = np.empty(farms, np.int64)
        shared_out(
            lambda part: list_best(graph, part, paths, worth, count),
            np.arange(farms),
            source.threads,
            _FEWEST_FARMS_FOR_A_THREAD,
        )
        self._paths = paths  # (farms, ranks, periods) arcs of the source

        option = source.options(paths)
        is_inner = source.link_farms[:, 0] == source.link_farms[:, 1]
        outer = np.flatnonzero(~is_inner)
        edge = locate(source.edges @ [farms, 1], source.link_farms[outer] @ [farms, 1])
        tables = np.zeros((len(source.edges), length + 1, length + 1))
        add_inner_links(graph, np.flatnonzero(is_inner), bound.link_best, option, worth)
        add_outer_links(graph, outer, edge, bound.link_best, option, tables)

        # A diagram of two nodes, with an arc for each rank.
        rank = ranks(count)
        arcs = np.column_stack([np.zeros_like(rank), np.ones_like(rank), rank]).astype(ARC_NUMBER)
        layers = Layers(arcs, np.zeros(len(arcs)), indptr(np.repeat(np.arange(farms), count), farms), np.full(farms, 2))
        links = Links(source.edges[:, 0], source.edges[:, 1], np.arange(len(tables)))
        super().__init__(build_graph(layers, worth, links, tables), source.constant, source.threads)

    def widened(self, path: Array) -> Array:
        """The same path in the source. "Any other sequence" becomes the best of those others."""
        return np.asarray(self._paths[np.arange(self.farms), self.options(path)]).ravel()
