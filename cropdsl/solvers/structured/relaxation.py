"""The farms and links taken apart, with the messages and prices that make their separate maxima a tight bound."""

from __future__ import annotations

import functools

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, joined, offsets
from cropdsl.passes.partition import colour_classes
from cropdsl.solvers.sequences import passing
from cropdsl.solvers.sequences.diagrams import Diagrams
from cropdsl.solvers.sequences.kernels import shared_out

_ARCS_FOR_A_THREAD = 50_000
_MOST_PASSES = 30
KEEP = 1.0


class Relaxation:
    """A *path* is an arc for each slot. Farms of one colour share no link, so the threads cannot change a result."""

    def __init__(self, diagrams: Diagrams) -> None:
        self.diagrams, self.network = diagrams, diagrams.network
        network, self.model = self.network, self.network.problem.model
        (farms, periods, _), (slots, options) = self.model.shape, network.own.shape
        used, link_table = np.unique(network.links.table, return_inverse=True)
        live, tables = diagrams.live, network.tables[used]
        own = np.where(live, network.own, 0.0)

        # Own values, arcs and tables are one vector, so that prices move them all at once.
        self._base = joined([own, diagrams.value, tables], float)
        finite = np.isfinite(self._base)
        self.scale = float(np.abs(self._base[finite]).max(initial=0)) or 1.0
        # A ban on a link becomes a large cost, which keeps messages finite and the bound valid.
        self._base[~finite] = -20 * periods * self.scale
        self._values = self._base.copy() if len(network.rows) else self._base
        self._arcs_from, self._tables_from = own.size, own.size + len(diagrams.value)
        cell, table = network.cell_entries, network.table_entries
        table_cell = np.searchsorted(used, table[0] // options**2) * options**2 + table[0] % options**2
        index = joined([cell[0], self._arcs_from + diagrams.uses[0], self._tables_from + table_cell])
        row, value = (joined((part[k] for part in (cell, diagrams.uses, table)), t) for k, t in ((1, int), (2, float)))
        self._priced, position = np.unique(index, return_inverse=True)
        self._usage = sparse.csr_array((value, (position, row)), shape=(len(self._priced), len(network.rows)))
        self.prices = np.zeros(len(network.rows))

        tables = self._values[self._tables_from :].reshape(-1, options, options)
        diagonal = ~(tables * ~np.eye(options, dtype=bool)).any((1, 2))
        diagonal[table_cell // options**2] = False
        self._moving_tables = len(table_cell) > 0
        end_slot, (slot, option) = np.column_stack(network.links[:2]).ravel(), np.nonzero(live)
        self.graph = passing.Graph(
            periods,
            diagrams.arcs.view(np.uint32),
            diagrams.start.astype(np.uint32),
            diagrams.nodes,
            option.astype(np.uint32),
            offsets(slot, slots).astype(np.uint32),
            np.argsort(end_slot, kind="stable"),
            offsets(end_slot, slots).astype(np.uint32),
            end_slot,
            link_table,
            diagonal,
            np.stack([tables.max(2), tables.max(1)], axis=1),
            self._values[: own.size].reshape(own.shape),
            self._values[own.size : self._tables_from],
            tables,
            np.where(live[end_slot], 0.0, np.inf),
        )
        self.link_farms = end_slot.reshape(-1, 2) // periods
        self.edges = np.unique(self.link_farms[self.link_farms[:, 0] != self.link_farms[:, 1]] @ [farms, 1])
        self.edges = np.column_stack(np.divmod(self.edges, farms))
        self._colours = colour_classes(self.edges, farms)
        self._fewest = max(1, int(_ARCS_FOR_A_THREAD * farms / (len(diagrams.value) + 3 * self.graph.messages.size)))
        self.margins = np.full(own.shape, np.inf)
        self.farm_best, self.link_best = np.zeros(farms), np.zeros(len(link_table))

    def sweep(self) -> None:
        for farms in self._colours:
            self._sweep(farms, KEEP)

    def _sweep(self, farms: Array, keep: float) -> None:
        shared_out(lambda part: passing.sweep(self.graph, part, keep, self.margins, self.farm_best), farms, self._fewest)

    def bound(self) -> float:
        """Valid for any messages and prices. Also brings `margins`, `farm_best` and `link_best` up to date."""
        self._sweep(np.arange(len(self.farm_best)), np.inf)
        links = np.arange(len(self.link_best))
        shared_out(functools.partial(passing.link_maxima, self.graph, best=self.link_best), links, 2000)
        priced = self.prices @ self.network.rows.limit
        return float(self.network.constant + self.farm_best.sum() + self.link_best.sum() + priced)

    def set_prices(self, prices: Array) -> None:
        self.prices = prices
        self._values[self._priced] = self._base[self._priced] - self._usage @ prices
        if self._moving_tables:
            self.graph.table_top[:] = np.stack([self.graph.tables.max(2), self.graph.tables.max(1)], axis=1)

    def rounded(self, random: np.random.Generator) -> Array:
        """A path: each colour in turn answers the colours before it, and the messages of the rest."""
        path, unsettled = np.full(len(self.graph.own), -1), np.ones(len(self.farm_best), bool)
        for k in random.permutation(len(self._colours)):
            self._respond(self._colours[k], path, unsettled, True)
        return path

    def polish(self, path: Array) -> None:
        """Until no farm can do better alone."""
        unsettled = np.full(len(self.farm_best), len(self.link_best) > 0)
        for _ in range(_MOST_PASSES):
            for farms in self._colours:
                if len(waiting := farms[unsettled[farms]]):
                    self._respond(waiting, path, unsettled, False)

    def _respond(self, farms: Array, path: Array, unsettled: Array, replace: bool) -> None:
        shared_out(lambda part: passing.respond(self.graph, part, path, unsettled, replace), farms, self._fewest)

    def options(self, path: Array) -> Array:
        return np.asarray(self.diagrams.arcs[path, 2])

    def planted(self, path: Array) -> Array:
        return np.asarray(self.options(path)[:, None] == np.arange(len(self.model.crops))).reshape(self.model.shape)

    def _parts(self, path: Array) -> tuple[Array, Array, Array]:
        """Where in the vector of values a path has its cells, its arcs and its links."""
        option, options, links = self.options(path), self.graph.own.shape[1], self.network.links
        cell = (self.graph.link_table * options + option[links.first]) * options + option[links.second]
        return np.arange(len(path)) * options + option, self._arcs_from + path, self._tables_from + cell

    def values(self, path: Array) -> tuple[Array, Array]:
        """What each farm and each link earns, at the present prices."""
        cells, arcs, links = (self._values[part] for part in self._parts(path))
        return (cells + arcs).reshape(len(self.farm_best), -1).sum(1), links

    def activity(self, path: Array) -> Array:
        """The sum of each priced row."""
        parts = joined(self._parts(path))
        position = np.minimum(np.searchsorted(self._priced, parts), len(self._priced) - 1)
        return np.asarray(self._usage[position[self._priced[position] == parts]].sum(0))

    def fused(self, path: Array, other: Array) -> Array:
        """The better of two paths in each connected area in which they differ."""
        farms = len(self.farm_best)
        differs = (path != other).reshape(farms, -1).any(1)
        inside = self.edges[differs[self.edges].all(1)]
        graph = sparse.coo_array((np.ones(len(inside), bool), inside.T), shape=(farms, farms))
        area = sparse.csgraph.connected_components(graph, directed=False)[1]
        (own, links), (their_own, their_links) = self.values(path), self.values(other)
        link_area = area[np.where(differs[self.link_farms[:, 0]], *self.link_farms.T)]
        gain = np.bincount(area, their_own - own, farms) + np.bincount(link_area, their_links - links, farms)
        return np.where(np.repeat(gain[area] > 0, self.graph.periods), other, path)
