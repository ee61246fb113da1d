"""Dual decomposition: the farms and links taken apart, with messages that make the sum of their maxima a tight bound.

Farms of one colour share no link. Only they are worked on at once, so threads cannot change a result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cropdsl.analysis.partition import colour_classes
from cropdsl.base.arrays import Array, undirected
from cropdsl.solvers.kernels import choosing, passing
from cropdsl.solvers.kernels.graph import OPTION, Graph
from cropdsl.solvers.runtime.threads import shared_out

# Below this many arcs and messages, or this many links, handing work to a thread costs more than it saves.
_WORK_FOR_A_THREAD = 100_000
_LINKS_FOR_A_THREAD = 2000
# Polishing settles in a few passes; this only ends a long chain of small changes.
_MOST_PASSES = 30


@dataclass(frozen=True, eq=False)
class DualBound:
    """An upper bound with its parts, for the messages and prices at the time that it was computed."""

    value: float
    farm_best: Array  # (farms,) each one's maximum
    link_best: Array  # (links,) each one's maximum
    reduced_costs: Array  # (slots, options) no path with that option is worth more than `value` less this


class Relaxation:
    """Passes messages on a graph, and finds paths in it. A *path* is (slots,), with the arc that each takes."""

    def __init__(self, graph: Graph, constant: float, threads: int) -> None:
        self.graph = graph
        self.constant = constant
        self.threads = threads
        self.farms = len(graph.nodes)
        self.link_farms = graph.end_slot.reshape(-1, 2) // graph.periods  # (links, 2)
        self.edges = undirected(self.link_farms[:, 0], self.link_farms[:, 1], self.farms)  # (linked farms, 2)
        self._colours = colour_classes(self.edges, self.farms)
        self.size = len(graph.arc_value) + 3 * graph.messages.size  # the numbers that a sweep visits
        self._farms_for_a_thread = max(1, int(_WORK_FOR_A_THREAD * self.farms / self.size))

    @property
    def has_links(self) -> bool:
        return len(self.link_farms) > 0

    def _on_threads(self, function: Callable[[Array], None], farms: Array) -> None:
        shared_out(function, farms, self.threads, self._farms_for_a_thread)

    def sweep(self, farm_share: float) -> None:
        """Lower the bound. Where a link has one share of a reduced cost, more for the farm is faster, but stalls."""
        if self.has_links:
            for farms in self._colours:
                self._on_threads(lambda part: passing.sweep(self.graph, part, farm_share), farms)

    def gather(self) -> None:
        """Move each link's preferences to its two farms. The bound does not rise, and reduced costs say more."""
        passing.gather(self.graph)

    def bound(self) -> DualBound:
        """Valid whatever the messages are. It changes nothing."""
        graph = self.graph
        farm_best = np.empty(self.farms)
        link_best = np.empty(len(graph.link_table))
        reduced_costs = np.full(graph.unary_value.shape, np.inf)
        self._on_threads(lambda part: passing.farm_maxima(graph, part, farm_best, reduced_costs), np.arange(self.farms))
        links = np.arange(len(link_best))
        shared_out(lambda part: passing.link_maxima(graph, part, link_best), links, self.threads, _LINKS_FOR_A_THREAD)
        return DualBound(float(self.constant + farm_best.sum() + link_best.sum()), farm_best, link_best, reduced_costs)

    def rounded(self, random: np.random.Generator) -> Array:
        """A path in which each colour in turn answers the colours before it, and the messages of the rest."""
        path = np.zeros(len(self.graph.unary_value), np.int64)
        has_chosen = np.zeros(self.farms, bool)
        for colour in random.permutation(len(self._colours)):
            self._on_threads(lambda part: choosing.choose(self.graph, part, path, has_chosen), self._colours[colour])
        return path

    def polished(self, path: Array) -> Array:
        """The path, changed until no farm can do better alone."""
        better = path.copy()
        has_chosen = np.ones(self.farms, bool)
        unsettled = np.full(self.farms, self.has_links)
        for _ in range(_MOST_PASSES):
            if not unsettled.any():
                break
            for farms in self._colours:
                waiting = farms[unsettled[farms]]
                if len(waiting):
                    self._on_threads(
                        lambda part: choosing.improve(self.graph, part, better, has_chosen, unsettled), waiting
                    )
        return better

    def fused(self, path: Array, other: Array) -> Array:
        """The better of two paths in each connected area in which they differ."""
        farms = self.farms
        differs = (path != other).reshape(farms, -1).any(1)
        inside = self.edges[differs[self.edges].all(1)]
        adjacency = sparse.coo_array((np.ones(len(inside), bool), inside.T), shape=(farms, farms))
        area = sparse.csgraph.connected_components(adjacency, directed=False)[1]
        link_area = area[np.where(differs[self.link_farms[:, 0]], self.link_farms[:, 0], self.link_farms[:, 1])]
        by_farm, by_link = self.values(path)
        other_by_farm, other_by_link = self.values(other)
        gain = np.bincount(area, other_by_farm - by_farm, farms) + np.bincount(
            link_area, other_by_link - by_link, farms
        )
        return np.where(np.repeat(gain[area] > 0, self.graph.periods), other, path)

    def options(self, path: Array) -> Array:
        """The option of each arc."""
        return np.asarray(self.graph.arcs[path, OPTION], np.int64)

    def places(self, path: Array) -> tuple[Array, Array, Array]:
        """Where a path lies in the flattened unary values, arc values and tables."""
        graph = self.graph
        options = graph.unary_value.shape[1]
        option = self.options(path)
        at_even_end, at_odd_end = option[graph.end_slot].reshape(-1, 2).T
        cells = np.arange(len(path)) * options + option
        return cells, path, (graph.link_table * options + at_even_end) * options + at_odd_end

    def values(self, path: Array) -> tuple[Array, Array]:
        """What each farm and each link earns on a path, without messages."""
        graph = self.graph
        cells, arcs, table_cells = self.places(path)
        by_slot = graph.unary_value.ravel()[cells] + graph.arc_value[arcs]
        return by_slot.reshape(self.farms, -1).sum(1), graph.tables.ravel()[table_cells]

    def value(self, path: Array) -> float:
        """What a path earns in all, at the present prices."""
        by_farm, by_link = self.values(path)
        return float(self.constant + (by_farm.sum() + by_link.sum()))
