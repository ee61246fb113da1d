"""Dual decomposition: the farms and links taken apart, with messages that make the sum of their maxima a tight bound.

Farms of one colour share no link. Only they are worked on at once, so threads cannot change a result.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from cropdsl.analysis.partition import colour_classes
from cropdsl.base.arrays import Array, undirected
from cropdsl.solvers.kernels import choosing, passing
from cropdsl.solvers.kernels.arcs import Farms, Workspace
from cropdsl.solvers.kernels.graph import Graph
from cropdsl.solvers.runtime.run import Run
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
    """Passes messages on a graph, and finds paths in it. A *path* is (slots,), with the option that each takes."""

    def __init__(self, graph: Graph, farms: Farms, arcs: int, constant: float, threads: int) -> None:
        """`arcs` is how many all farms use together."""
        self.graph = graph
        self.farms = farms
        self.constant = constant
        self.threads = threads
        self.farm_count = count = len(farms.mask_start)
        self.link_farms = graph.end_slot.reshape(-1, 2) // graph.periods  # (links, 2)
        self.edges = undirected(self.link_farms[:, 0], self.link_farms[:, 1], count)  # (linked farms, 2)
        # Farms that share a mask come one after another, so that it is unpacked once.
        self._colours = [
            own[np.argsort(farms.mask_start[own], kind="stable")] for own in colour_classes(self.edges, count)
        ]
        self.size = arcs + 3 * graph.messages.size  # the numbers that a sweep visits
        self._farms_for_a_thread = max(1, int(_WORK_FOR_A_THREAD * count / self.size))

    @property
    def has_links(self) -> bool:
        return len(self.link_farms) > 0

    def on_farms(self, kernel: Callable[..., None], *arguments: Any, members: Array | None = None) -> None:
        """Run a kernel on these farms, or on all, shared out among the threads."""

        def on_part(part: Array) -> None:
            kernel(self.graph, self.farms, *arguments, part, Workspace.of(self.farms.diagrams))

        members = np.concatenate(self._colours) if members is None else members
        shared_out(on_part, members, self.threads, self._farms_for_a_thread)

    def sweep(self, farm_share: float) -> None:
        """Lower the bound. Where a link has one share of a reduced cost, more for the farm is faster, but stalls."""
        for colour in self._colours if self.has_links else ():
            self.on_farms(passing.sweep, farm_share, members=colour)

    def gather(self) -> None:
        """Move each link's preferences to its two farms. The bound does not rise, and reduced costs say more."""
        passing.gather(self.graph)

    def bound(self) -> DualBound:
        """The bound at the present messages, which is valid whatever they are."""
        graph = self.graph
        farm_best = np.empty(self.farm_count)
        link_best = np.empty(len(graph.link_table))
        reduced_costs = np.full(graph.unary_value.shape, np.inf)
        self.on_farms(passing.farm_maxima, farm_best, reduced_costs)
        links = np.arange(len(link_best))
        shared_out(lambda part: passing.link_maxima(graph, part, link_best), links, self.threads, _LINKS_FOR_A_THREAD)
        return DualBound(float(self.constant + farm_best.sum() + link_best.sum()), farm_best, link_best, reduced_costs)

    def rounded(self, random: np.random.Generator) -> Array:
        """A path in which each colour in turn answers the colours before it, and the messages of the rest."""
        path = np.zeros(len(self.graph.unary_value), np.int64)
        has_chosen = np.zeros(self.farm_count, bool)
        for colour in random.permutation(len(self._colours)):
            self.on_farms(choosing.choose, path, has_chosen, members=self._colours[colour])
        return path

    def polished(self, path: Array, run: Run) -> Array:
        """The path, changed until no farm can do better alone or the run is over."""
        better = path.copy()
        has_chosen = np.ones(self.farm_count, bool)
        unsettled = np.full(self.farm_count, self.has_links)
        for _ in range(_MOST_PASSES):
            if not unsettled.any() or run.over:
                break
            for colour in self._colours:
                self.on_farms(choosing.improve, better, has_chosen, unsettled, members=colour[unsettled[colour]])
        return better

    def fused(self, path: Array, other: Array) -> Array:
        """The better of two paths in each connected area in which they differ."""
        farms = self.farm_count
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

    def table_cells(self, path: Array) -> Array:
        """(links,) where a path lies in the graph's flattened tables."""
        graph = self.graph
        return np.ravel_multi_index((graph.link_table, *path[graph.end_slot].reshape(-1, 2).T), graph.tables.shape)

    def values(self, path: Array) -> tuple[Array, Array]:
        """What each farm and each link earns on a path, without messages."""
        by_farm = np.empty(self.farm_count)
        choosing.own_values(self.graph, self.farms, path, by_farm)
        return by_farm, self.graph.link_scale * self.graph.tables.ravel()[self.table_cells(path)]

    def value(self, path: Array) -> float:
        """What a path earns in all, at the present prices."""
        by_farm, by_link = self.values(path)
        return float(self.constant + (by_farm.sum() + by_link.sum()))
