"""The farms and links taken apart, with the messages that make their separate maxima a tight bound."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, offsets, totals
from cropdsl.ground.neighbors import undirected
from cropdsl.passes.partition import colour_classes
from cropdsl.solvers.sequences import passing
from cropdsl.solvers.sequences.diagrams import Layers
from cropdsl.solvers.sequences.kernels import shared_out
from cropdsl.solvers.sequences.network import Links

_WORK_FOR_A_THREAD = 100_000
_MOST_PASSES = 30


class Relaxation:
    """A *path* is an arc for each slot. Farms of one colour share no link, so threads cannot change a result.

    All values must be finite.
    """

    def __init__(self, layers: Layers, own: Array, links: Links, tables: Array, constant: float) -> None:
        self.farms = len(layers.nodes)
        self.constant = constant
        periods = len(own) // self.farms
        live = layers.live(own.shape[1])
        end_slot = np.column_stack(links[:2]).ravel()
        slot, option = np.nonzero(live)
        self.graph = passing.Graph(
            periods,
            int(layers.nodes.max()),
            layers.arcs.view(np.uint32),
            layers.start.astype(np.uint32),
            layers.nodes,
            option.astype(np.uint32),
            offsets(slot, len(own)).astype(np.uint32),
            np.argsort(end_slot, kind="stable"),
            offsets(end_slot, len(own)).astype(np.uint32),
            end_slot,
            links.table,
            np.zeros(len(tables), bool),
            np.zeros((len(tables), 2, own.shape[1])),
            own,
            layers.value,
            tables,
            np.where(live[end_slot], 0.0, np.inf),
        )
        self.tables_changed()
        self.link_farms = end_slot.reshape(-1, 2) // periods
        self.edges = undirected(self.link_farms[:, 0], self.link_farms[:, 1], self.farms)
        self._colours = colour_classes(self.edges, self.farms)
        self._fewest = max(1, int(_WORK_FOR_A_THREAD * self.farms / (len(layers.value) + 3 * self.graph.messages.size)))
        self.margins = np.full(own.shape, np.inf)
        self.farm_best = np.zeros(self.farms)
        self.link_best = np.zeros(len(links.table))

    def tables_changed(self) -> None:
        graph = self.graph
        tables = self.graph.tables
        graph.diagonal[:] = (tables != 0).sum((1, 2)) == (tables.diagonal(0, 1, 2) != 0).sum(1)
        graph.table_top[:, 0] = tables.max(2)
        graph.table_top[:, 1] = tables.max(1)

    def sweep(self, keep: float = 1.0) -> None:
        """`keep` is the farm's share of each slot's preferences, where a link has 1. More is faster, but stalls."""
        for farms in self._colours if len(self.link_best) else ():
            self._sweep(farms, keep)

    def _sweep(self, farms: Array, keep: float) -> None:
        shared_out(
            lambda part: passing.sweep(self.graph, part, keep, self.margins, self.farm_best), farms, self._fewest
        )

    def bound(self) -> float:
        """Valid whatever the messages. Also brings `margins`, `farm_best` and `link_best` up to date."""
        self._sweep(np.arange(self.farms), np.inf)
        links = np.arange(len(self.link_best))
        shared_out(lambda part: passing.link_maxima(self.graph, part, self.link_best, 0.0), links, 2000)
        return float(self.constant + self.farm_best.sum() + self.link_best.sum())

    def gather(self) -> float:
        """Move each link's preferences to its two farms, which makes `margins` most telling. Returns the bound."""
        passing.link_maxima(self.graph, np.arange(len(self.link_best)), self.link_best, 0.5)
        return self.bound()

    def rounded(self, random: np.random.Generator) -> Array:
        """A path: each colour in turn answers the colours before it, and the messages of the rest."""
        path = np.full(len(self.graph.own), -1)
        unsettled = np.ones(self.farms, bool)
        for k in random.permutation(len(self._colours)):
            self._respond(self._colours[k], path, unsettled, True)
        return path

    def polished(self, path: Array) -> Array:
        """Changed until no farm can do better alone."""
        path = path.copy()
        unsettled = np.full(self.farms, len(self.link_best) > 0)
        for _ in range(_MOST_PASSES):
            if not unsettled.any():
                break
            for farms in self._colours:
                if len(waiting := farms[unsettled[farms]]):
                    self._respond(waiting, path, unsettled, False)
        return path

    def _respond(self, farms: Array, path: Array, unsettled: Array, replace: bool) -> None:
        shared_out(lambda part: passing.respond(self.graph, part, path, unsettled, replace), farms, self._fewest)

    def options(self, path: Array) -> Array:
        return np.asarray(self.graph.arcs[path, 2], np.int64)

    def parts(self, path: Array) -> tuple[Array, Array, Array]:
        """Where a path lies in the flattened own values, arcs and tables."""
        graph = self.graph
        option = self.options(path)
        options = self.graph.own.shape[1]
        one, other = option[graph.end_slot].reshape(-1, 2).T
        return np.arange(len(path)) * options + option, path, (graph.link_table * options + one) * options + other

    def values(self, path: Array) -> tuple[Array, Array]:
        """What each farm and each link earns."""
        graph = self.graph
        cells, arcs, links = self.parts(path)
        return (graph.own.ravel()[cells] + graph.value[arcs]).reshape(self.farms, -1).sum(1), graph.tables.ravel()[
            links
        ]

    def slacks(self, path: Array) -> tuple[Array, Array]:
        """How far each farm and each link of a path is below its maximum. Together they are the gap."""
        graph = self.graph
        own, links = self.values(path)
        sent = graph.messages[np.arange(len(graph.end_slot)), self.options(path)[graph.end_slot]]
        received = totals(graph.end_slot // graph.periods, sent, self.farms)
        return self.farm_best - own - received, self.link_best - links + sent.reshape(-1, 2).sum(1)

    def fused(self, path: Array, other: Array) -> Array:
        """The better of two paths in each connected area in which they differ."""
        farms = self.farms
        differs = (path != other).reshape(farms, -1).any(1)
        inside = self.edges[differs[self.edges].all(1)]
        graph = sparse.coo_array((np.ones(len(inside), bool), inside.T), shape=(farms, farms))
        area = sparse.csgraph.connected_components(graph, directed=False)[1]
        own, links = self.values(path)
        their_own, their_links = self.values(other)
        link_area = area[np.where(differs[self.link_farms[:, 0]], *self.link_farms.T)]
        gain = np.bincount(area, their_own - own, farms) + np.bincount(link_area, their_links - links, farms)
        return np.where(np.repeat(gain[area] > 0, self.graph.periods), other, path)
