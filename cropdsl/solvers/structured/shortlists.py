"""A tighter relaxation, in which neighbors must agree on whole sequences and not just period by period."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array, locate, offsets
from cropdsl.solvers.sequences.diagrams import Layers
from cropdsl.solvers.sequences.kernels import shared_out
from cropdsl.solvers.sequences.listing import add_links, list_best
from cropdsl.solvers.sequences.network import Links
from cropdsl.solvers.structured.relaxation import Relaxation


class Shortlists(Relaxation):
    """Each farm is one slot, whose options are its best sequences under the messages so far.

    One more option stands for all the others, at the most that any of them could earn, so the bound stays valid.
    """

    def __init__(self, wide: Relaxation, length: int) -> None:
        graph = wide.graph
        farms = wide.farms
        wide.gather()
        self._paths = np.empty((farms, length + 1, graph.periods), np.int64)
        worth = np.empty((farms, length + 1))
        shared_out(lambda part: list_best(graph, part, self._paths, worth), np.arange(farms))
        tables = np.zeros((len(wide.edges), length + 1, length + 1))
        link_edge = locate(wide.edges @ [farms, 1], wide.link_farms @ [farms, 1])
        add_links(graph, wide.link_best, link_edge, wide.options(self._paths), worth, tables)

        farm, rank = np.nonzero(np.isfinite(worth))
        arcs = np.column_stack([0 * rank, 0 * rank + 1, rank]).astype(np.int32)
        layers = Layers(arcs, np.zeros(len(arcs)), offsets(farm, farms), np.full(farms, 2))
        links = Links(wide.edges[:, 0], wide.edges[:, 1], np.arange(len(tables)))
        super().__init__(layers, np.where(np.isfinite(worth), worth, 0.0), links, tables, wide.constant)

    def widened(self, path: Array) -> Array:
        """The path in the full diagrams. "Any other" becomes the best of those others."""
        return np.asarray(self._paths[np.arange(self.farms), self.options(path)]).ravel()

    def listed_path(self, random: np.random.Generator) -> Array:
        """A good path that keeps to the listed sequences."""
        own = self.graph.own
        others = self.graph.own[:, -1].copy()
        own[:, -1] = -1e100
        path = self.polished(self.rounded(random))
        own[:, -1] = others
        return path
