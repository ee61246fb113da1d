"""Equal farms, counted together: an arc-flow model with the symmetry aggregated away.

Branch and bound is slow on equal farms, since it meets each plan again with the farms swapped. Farms whose diagrams
are the same, in their values and their uses of shared rows, need only one: a whole number on each arc says how many of
them take it. Any such flow of n units is n sequences, so this is exact, and its LP is as tight as the best prices.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, indptr, segment_max, spans
from cropdsl.diagrams.flows import incidence_of, paths_of
from cropdsl.ir.solution import Solution
from cropdsl.solvers.kernels.graph import HEAD, OPTION, TAIL
from cropdsl.solvers.mip.highs import Program, optimise
from cropdsl.solvers.relaxation.diagrams import PrunedDiagrams
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run, SolverResult

# In the diagrams of all kinds of farm. HiGHS solves such an LP in seconds.
_MOST_ARCS = 100_000
_MOST_WORK = 20.0
# Hard rows are widened by this share of their largest coefficient, so that HiGHS's tolerances cut off no plan.
_MARGIN = 1e-5
# HiGHS overlooks a coefficient that is a billionth of another.
_SMALLEST_COEFFICIENT = 1e-7


def solve_counted(diagrams: PrunedDiagrams, incumbent: Incumbent, run: Run) -> float:
    """It does nothing if the diagrams are not exact, or too large. Returns its work, and may raise InfeasibleError."""
    if len(diagrams.network.links.first) or not diagrams.network.level.distinct:
        return 0.0
    flows = _CountedFlows(diagrams)
    if (program := flows.program()) is None:
        return 0.0
    incumbent.report("counting equal farms")
    answer = optimise(program, replace(run, work=_MOST_WORK if run.is_open_ended else math.inf))
    solution = None if answer.values is None else flows.solution(answer.values)
    incumbent.absorb(SolverResult(solution, answer.bound, {"kinds_of_farm": len(flows.kinds)}))
    return _MOST_WORK


class _CountedFlows:
    """A column for each arc of the first farm of each kind."""

    def __init__(self, diagrams: PrunedDiagrams) -> None:
        network = diagrams.network
        self._network = network
        self._layers = layers = diagrams.layers
        self._periods = network.problem.layout.periods
        unary_value = network.farms.unary_value
        slot = np.repeat(np.arange(len(unary_value)), np.diff(layers.start))
        cell = slot * unary_value.shape[1] + layers.arcs[:, OPTION]
        self._gain = layers.value + unary_value.ravel()[cell]

        def matrix(place: Array, row: Array, value: Array, places: int) -> Any:
            return sparse.csr_array((value, (place, row)), shape=(places, len(network.rows)))

        # (arcs, shared rows)
        self._uses = matrix(*network.cell_uses, unary_value.size)[cell] + matrix(*diagrams.arc_uses, len(cell))
        self._uses.sort_indices()
        self._first_arc = layers.start[:: self._periods]
        by_content: dict[tuple[bytes, ...], list[int]] = {}
        for farm in range(len(layers.nodes)):
            by_content.setdefault(self._content(farm), []).append(farm)
        self.kinds = list(by_content.values())

    def _content(self, farm: int) -> tuple[bytes, ...]:
        arcs = slice(self._first_arc[farm], self._first_arc[farm + 1])
        uses = self._uses[arcs]
        arrays = (self._layers.arcs[arcs], self._gain[arcs], uses.indptr, uses.indices, uses.data)
        return tuple(array.tobytes() for array in arrays)

    def program(self) -> Program | None:
        """The shared rows, then a row for each node. The arcs are its first columns."""
        first = np.array([farms[0] for farms in self.kinds])
        size = np.array([len(farms) for farms in self.kinds], float)
        arc_count = np.diff(self._first_arc)[first]
        if arc_count.sum() > _MOST_ARCS:
            return None
        arcs = spans(self._first_arc[first], arc_count)
        nodes = self._layers.nodes[first]
        source = np.cumsum(nodes) - nodes
        ends = self._layers.arcs[arcs][:, [TAIL, HEAD]] + np.repeat(source, arc_count)[:, None]
        incidence = sparse.csr_array(incidence_of(ends[:, 0], ends[:, 1]), shape=(nodes.sum(), len(arcs)))
        supply = np.zeros(nodes.sum())
        supply[source] = size
        supply[source + nodes - 1] = -size

        rows = self._network.rows
        uses = self._uses[arcs].T.tocoo()
        scale = segment_max(uses.row, np.abs(uses.data), len(rows))
        scale[scale == 0] = 1
        uses.data /= scale[uses.row]
        if ((uses.data != 0) & (np.abs(uses.data) < _SMALLEST_COEFFICIENT)).any():
            return None
        rows = replace(rows, limit=rows.limit / scale, tolerance=rows.tolerance / scale, weight=rows.weight * scale)
        margin = np.where(rows.is_hard, rows.tolerance + _MARGIN, 0)
        return Program(
            gain=self._gain[arcs],
            constant=self._network.problem.constant,
            least=np.zeros(len(arcs)),
            most=np.repeat(size, arc_count),
            integer=np.ones(len(arcs), bool),
            matrix=sparse.vstack([uses, incidence], format="csr"),
            lower=np.append(np.where(rows.is_equality, rows.limit - margin, -np.inf), supply),
            upper=np.append(rows.limit + margin, supply),
        ).with_misses(rows.weight)

    def solution(self, values: Array) -> Solution:
        """The farms of a kind take the paths of its flow in turn."""
        model = self._network.problem.model
        options = np.zeros(model.shape[:2], np.int64)
        flow = np.round(values)
        for farms in self.kinds:
            arcs = self._layers.arcs[self._first_arc[farms[0]] : self._first_arc[farms[0] + 1]].astype(np.int64)
            own, flow = np.split(flow, [len(arcs)])
            order = np.argsort(arcs[:, TAIL], kind="stable")
            first_arc = indptr(arcs[:, TAIL], int(self._layers.nodes[farms[0]]))
            counts, paths = zip(*paths_of(own[order], first_arc, arcs[order, HEAD], 0, self._periods))
            options[farms] = np.repeat(arcs[order[np.array(paths)], OPTION], np.array(counts, int), axis=0)
        return Solution(options[:, :, None] == np.arange(len(model.crops)))
