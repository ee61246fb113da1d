"""The Lagrangian dual: prices (Lagrange multipliers) for the rows that no single farm's diagram keeps.

Each use of a row costs its price, and the row's limit earns it back. At any price within its range, a plan that keeps
the row loses nothing by that, so the bound stays valid. The range is from 0, or for an equality from minus the weight,
up to the weight, which for a hard row is infinite.
"""

from __future__ import annotations

from collections.abc import Generator, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, locate, segment_sum
from cropdsl.ir.solution import Solution
from cropdsl.solvers.kernels.balancing import AugmentedLagrangian, Usage, balance
from cropdsl.solvers.kernels.graph import build_graph, table_top
from cropdsl.solvers.relaxation.diagrams import PrunedDiagrams
from cropdsl.solvers.relaxation.messages import DualBound, Relaxation
from cropdsl.solvers.relaxation.network import RowUses
from cropdsl.solvers.runtime.run import Prices
from cropdsl.solvers.runtime.subgradient import Subgradient

# A forbidden pair on a link costs this many times what a slot can earn, for each period. Any finite cost keeps the
# bound valid; a large one keeps paths feasible.
_BAN_COST = 20
# A row's price moves by one unit for an excess of a farm's usual use, times this factor. At first a row must be over
# by a share of all farms to matter, and in the end by a part of one.
_FIRST_PENALTY_FACTOR = 0.5
_LAST_PENALTY_FACTOR = 10
_TINY = 1e-300


class _PricedValues(NamedTuple):
    """The places in one of a graph's arrays that use priced rows."""

    values: Array  # the flat array, as a view
    places: Array  # (places,) sorted
    unpriced: Array  # (places,) their values at no price
    matrix: sparse.csr_array  # (places, rows) what each uses

    @staticmethod
    def of(values: Array, uses: RowUses, rows: int) -> _PricedValues:
        flat = values.reshape(-1)
        places, position = np.unique(uses.place, return_inverse=True)
        matrix = sparse.csr_array((uses.value, (position, uses.row)), shape=(len(places), rows))
        return _PricedValues(flat, places, flat[places], matrix)


class PricedRelaxation(Relaxation):
    """The relaxation of a model's diagrams. `scale` is about how much one slot's choice matters."""

    def __init__(self, diagrams: PrunedDiagrams, threads: int) -> None:
        network = diagrams.network
        self.network = network
        self.model = network.problem.model
        self.rows = network.rows
        layers = diagrams.layers
        if len(diagrams.arc_uses.place):
            layers = layers._replace(value=layers.value.copy())  # Prices will change them.
        options = network.farms.unary_value.shape[1]
        is_live = layers.live(options)
        unary_value = np.where(is_live, network.farms.unary_value, 0.0)
        used_tables, link_table = np.unique(network.links.table, return_inverse=True)
        tables = network.farms.tables[used_tables]
        is_forbidden = np.isinf(tables)
        tables[is_forbidden] = 0

        spread = np.where(is_live, unary_value, -np.inf).max(1) - np.where(is_live, unary_value, np.inf).min(1)
        usual_arc = np.abs(layers.value[::7]).mean()  # A sample does, and there may be many millions.
        self.scale = float(spread.mean() + usual_arc + np.abs(tables).max(initial=0)) or 1.0
        tables[is_forbidden] = -_BAN_COST * len(self.model.periods) * (self.scale + spread.max())
        graph = build_graph(layers, unary_value, network.links._replace(table=link_table), tables)
        super().__init__(graph, network.problem.constant, threads)

        table, place_in_table = np.divmod(network.table_uses.place, options**2)
        table_uses = network.table_uses._replace(
            place=np.searchsorted(used_tables, table) * options**2 + place_in_table
        )
        self._cells = _PricedValues.of(unary_value, network.cell_uses, len(self.rows))
        self._arcs = _PricedValues.of(layers.value, diagrams.arc_uses, len(self.rows))
        self._tables = _PricedValues.of(tables, table_uses, len(self.rows))
        self.lowest_prices = np.where(self.rows.is_equality, -self.rows.weight, 0)  # (rows,)
        self.prices = np.zeros(len(self.rows))  # (rows,)
        entries = self.rows.entries
        magnitude = np.maximum(segment_sum(entries.row, np.abs(entries.value), len(self.rows)), _TINY)
        self._usual_use = np.maximum(segment_sum(entries.row, entries.value**2, len(self.rows)) / magnitude, _TINY)
        # A row's price matters once it takes away the lead that the row's own cells have in their slots.
        uses = network.cell_uses
        lead = (unary_value - (unary_value.sum(1) / is_live.sum(1))[:, None]).ravel()[uses.place]
        usual_lead = segment_sum(uses.row, np.maximum(lead * uses.value, 0), len(self.rows)) / magnitude
        self._price_unit = np.minimum(np.maximum(self.scale, usual_lead) / self._usual_use, self.rows.weight)

    def set_prices(self, prices: Array) -> None:
        """Each is brought into its range."""
        rows = self.rows
        self.prices = np.clip(prices, self.lowest_prices, rows.weight)
        for part in (self._cells, self._arcs, self._tables):
            part.values[part.places] = part.unpriced - part.matrix @ self.prices
        if len(self._tables.places):
            self.graph.table_top[:] = table_top(self.graph.tables)
        allowance = self.prices * rows.limit + np.abs(self.prices) * rows.tolerance
        self.constant = self.network.problem.constant + float(allowance.sum())

    def prices_by_rule(self) -> Prices:
        rules = self.model.requirements
        by_rule = {rule.name: np.full(len(rule), np.nan) for rule in rules if rule.is_written}
        for rule, rows in self._rows_by_rule():
            by_rule[rule][self.rows.source[rows]] = self.prices[rows]
        return by_rule

    def take_prices(self, by_rule: Prices) -> None:
        """Those of a model whose rules have the same rows, as far as it has them."""
        prices = np.zeros(len(self.rows))
        for rule, rows in self._rows_by_rule():
            if len(by_rule.get(rule, ())) > self.rows.source[rows].max(initial=0):
                prices[rows] = np.nan_to_num(by_rule[rule][self.rows.source[rows]])
        self.set_prices(prices)

    def _rows_by_rule(self) -> Iterator[tuple[str, Array]]:
        """If distinct atoms are only estimated, the priced rows are not the model's own."""
        for number, rule in enumerate(self.model.requirements if self.network.level.distinct else ()):
            if rule.is_written:
                yield rule.name, np.flatnonzero(self.rows.rule == number)

    def cell_usage(self) -> Usage:
        cells = self._cells
        unpriced = cells.values.copy()
        unpriced[cells.places] = cells.unpriced
        count = np.zeros(len(unpriced) + 1, np.int64)
        count[cells.places + 1] = np.diff(cells.matrix.indptr)
        return Usage(np.cumsum(count), cells.matrix.indices.astype(np.int64), cells.matrix.data, unpriced)

    def excess(self, path: Array) -> Array:
        """(rows,) how far each priced row is over its limit."""
        activity = np.zeros(len(self.rows))
        for part, places in zip((self._cells, self._arcs, self._tables), self.places(path)):
            if part.matrix.nnz:
                position = locate(part.places, places)
                activity = activity + part.matrix[position[position >= 0]].sum(0)
        return np.asarray(activity - self.rows.limit)

    def solution(self, path: Array) -> Solution:
        planted = self.options(path)[:, None] == np.arange(len(self.model.crops))
        return Solution(planted.reshape(self.model.shape))

    def reduced_costs(self, bound: DualBound) -> Array:
        """(farms, periods, crops) no plan with that planting is worth more than the bound less this."""
        return bound.reduced_costs[:, : len(self.model.crops)].reshape(self.model.shape)

    def subgradient(self) -> Subgradient:
        return Subgradient(self._price_unit, self.lowest_prices, self.rows.weight)

    def balanced(self, start: Array, passes: int, random: np.random.Generator) -> Generator[Array]:
        """Paths that come ever closer to keeping the rows. Once it is closed, the prices are as they were."""
        path = start.copy()
        best_prices = self.prices
        usage = self.cell_usage()
        try:
            for penalty_factor in np.geomspace(_FIRST_PENALTY_FACTOR / self.farms, _LAST_PENALTY_FACTOR, passes):
                excess = self.excess(path)
                penalty = penalty_factor * self._price_unit / self._usual_use
                lagrangian = AugmentedLagrangian(self.prices, penalty, self.lowest_prices, self.rows.weight)
                balance(self.graph, usage, lagrangian, random.permutation(self.farms), path, excess)
                self.set_prices(self.prices + penalty * excess / 2)
                yield path
        finally:
            self.set_prices(best_prices)
