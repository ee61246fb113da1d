"""Lagrange multipliers for the rows that no single farm's diagram keeps."""

from __future__ import annotations

from collections.abc import Generator

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, locate, totals
from cropdsl.solvers.sequences.balancing import Usage, balance
from cropdsl.solvers.sequences.diagrams import Diagrams
from cropdsl.solvers.structured.relaxation import Relaxation


class PricedRelaxation(Relaxation):
    """The relaxation of a model's diagrams, in which each use of a priced row costs that row's price."""

    def __init__(self, diagrams: Diagrams) -> None:
        self.network = network = diagrams.network
        self.model = network.problem.model
        self.rows = network.rows
        layers = diagrams.layers
        used, link_table = np.unique(network.links.table, return_inverse=True)
        live = layers.live(network.own.shape[1])
        tables = network.tables[used]
        area = network.own.shape[1] ** 2
        own = np.where(live, network.own, 0.0)
        banned = np.isinf(tables)
        tables[banned] = 0
        spread = np.where(live, own, -np.inf).max(1) - np.where(live, own, np.inf).min(1)
        self.scale = float(spread.mean() + np.abs(layers.value[::7]).mean() + np.abs(tables).max(initial=0)) or 1.0
        # A ban on a link becomes a large cost, which keeps messages finite and the bound valid.
        tables[banned] = -20 * len(self.model.periods) * (self.scale + spread.max())
        super().__init__(layers, own, network.links._replace(table=link_table), tables, network.problem.constant)

        index, row, value = network.table_entries
        on_tables = (np.searchsorted(used, index // area) * area + index % area, row, value)
        self._usage = []
        for values, (index, row, value) in zip(
            (own, layers.value, tables), (network.cell_entries, diagrams.uses, on_tables)
        ):
            places, position = np.unique(index, return_inverse=True)
            matrix = sparse.csr_array((value, (position, row)), shape=(len(places), len(self.rows)))
            self._usage.append((values.reshape(-1), places, values.reshape(-1)[places], matrix))
        self.prices = np.zeros(len(self.rows))

    def cell_usage(self) -> Usage:
        values, places, unpriced, matrix = self._usage[0]
        own = values.copy()
        count = np.zeros(len(values) + 1, np.int64)
        own[places] = unpriced
        count[places + 1] = np.diff(matrix.indptr)
        lowest = np.where(self.rows.equal, -self.rows.weight, 0)
        return Usage(np.cumsum(count), matrix.indices.astype(np.int64), matrix.data, own, lowest, self.rows.weight)

    def set_prices(self, prices: Array) -> None:
        rows = self.rows
        self.prices = np.clip(prices, np.where(rows.equal, -rows.weight, 0), rows.weight)
        for values, places, unpriced, matrix in self._usage:
            values[places] = unpriced - matrix @ self.prices
        if len(self.network.table_entries[0]):
            self.tables_changed()
        allowance = self.prices * rows.limit + np.abs(self.prices) * rows.tolerance
        self.constant = self.network.problem.constant + float(allowance.sum())

    def excess(self, path: Array) -> Array:
        """How far each priced row is over its limit."""
        found = (locate(places, part) for (_, places, _, _), part in zip(self._usage, self.parts(path)))
        sums = (matrix[own[own >= 0]].sum(0) for (_, _, _, matrix), own in zip(self._usage, found) if matrix.nnz)
        return np.asarray(sum(sums) - self.rows.limit)

    def planted(self, path: Array) -> Array:
        return np.asarray(self.options(path)[:, None] == np.arange(len(self.model.crops))).reshape(self.model.shape)

    @property
    def regret(self) -> Array:
        """No plan with a planting is worth more than the bound less its regret."""
        return self.margins[:, : len(self.model.crops)].reshape(self.model.shape)


class PriceSearch:
    """Subgradient steps with momentum. Each row's step is scaled by its coefficients and by its recent excess."""

    def __init__(self, relaxation: PricedRelaxation) -> None:
        self._relaxation = relaxation
        entries = relaxation.rows.entries
        count = len(relaxation.rows)
        size = totals(entries.row, entries.value**2, count) / np.maximum(
            totals(entries.row, np.abs(entries.value), count), 1e-300
        )
        self._size = np.maximum(size, 1e-300)
        self._unit = np.minimum(relaxation.scale / self._size, relaxation.rows.weight)
        self._mean, self._square = np.zeros((2, count))

    def step(self, path: Array, length: float) -> None:
        excess = self._relaxation.excess(path)
        self._mean += 0.2 * (excess - self._mean)
        self._square += 0.1 * (excess**2 - self._square)
        direction = self._mean / np.sqrt(self._square + 1e-300)
        self._relaxation.set_prices(self._relaxation.prices + length * self._unit * direction)

    def balanced(self, path: Array, passes: int, random: np.random.Generator) -> Generator[Array, None, None]:
        """Paths that come ever closer to keeping the rows. Afterwards the prices are as they were."""
        relaxation = self._relaxation
        path = path.copy()
        best = relaxation.prices
        usage = relaxation.cell_usage()
        # At first a row must be over by a share of all farms to matter, and in the end by a part of one.
        try:
            for firmness in np.geomspace(0.5 / relaxation.farms, 10, passes):
                excess = relaxation.excess(path)
                stiffness = firmness * self._unit / self._size
                farms = random.permutation(relaxation.farms)
                balance(relaxation.graph, usage, farms, path, excess, relaxation.prices, stiffness)
                relaxation.set_prices(relaxation.prices + stiffness * excess / 2)
                yield path
        finally:
            relaxation.set_prices(best)
