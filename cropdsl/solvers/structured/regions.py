"""Exact solves of the regions in which farms and links still disagree."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, joined, locate, totals
from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.passes.partition import adjacency
from cropdsl.solvers.executors import Workers
from cropdsl.solvers.highs import Program, optimise
from cropdsl.solvers.run import Interruption, Run
from cropdsl.solvers.structured.shortlists import Shortlists

_SECONDS_FOR_A_FARM = 0.1
# As a share of what is at stake: what is not worth proving, and what rounding may have added to a proof.
_NOTHING = 1e-7
_QUICK = {"mip_max_nodes": 200, "mip_heuristic_run_feasibility_jump": False}


class Regions:
    """Farms and links each have their own maximum. Inside a region, which must choose as one, their sum falls short.

    Regions share nothing, so every shortfall comes off the bound.
    """

    def __init__(self, lists: Shortlists, path: Array) -> None:
        self.lists = lists
        self.path = path.copy()
        self.bound = lists.gather()
        self._farm_slack, self._link_slack = lists.slacks(path)
        self._keys = lists.edges @ [lists.farms, 1]
        self._adjacent = adjacency(lists.edges, lists.farms)

    @property
    def gap(self) -> float:
        """The most that regions could take off the bound."""
        return float(self._farm_slack.sum() + self._link_slack.sum())

    def solve(self, size: int, workers: Workers, run: Run) -> Iterator[float]:
        """Yields the bound after each region; `path` takes on their solutions."""
        tasks = [(farms, run) for farms in self._grown(size)]
        for (farms, _), (shortfall, ranks) in zip(tasks, workers.results(self._solved, tasks, run)):
            self.bound -= shortfall
            if ranks is not None:
                self.path[farms] = self.lists.graph.arc_start[farms] + ranks
            yield self.bound

    def _grown(self, size: int) -> Iterator[Array]:
        """From the farm with the most slack outwards, through those with slack or with a close second choice."""
        lists = self.lists
        slack = self._farm_slack + totals(lists.edges.ravel(), np.repeat(self._link_slack, 2), lists.farms) / 2
        usual = slack @ slack / max(slack.sum(), 1e-300)
        undecided = (slack > usual / 100) | (np.partition(lists.margins, 1)[:, 1] < usual / 10)
        free = undecided.tolist()
        for seed in np.argsort(-slack, kind="stable")[: np.count_nonzero(slack > usual / 20)].tolist():
            region = list[int]()
            frontier = [(0, 0, seed)]
            links = dict[int, int]()
            while frontier and len(region) < size:
                farm = heapq.heappop(frontier)[2]
                if free[farm]:
                    free[farm] = False
                    region.append(farm)
                    for other in self._adjacent[farm]:
                        links[other] = links.get(other, 0) + 1
                        heapq.heappush(frontier, (-links[other], len(region), other))
            if len(region) > 1:
                yield np.sort(region)

    def _solved(self, stop: Interruption, farms: Array, run: Run) -> tuple[float, Array | None]:
        """The region's proven shortfall, and the rank that each farm takes."""
        lists = self.lists
        graph = self.lists.graph
        pairs = [(farm, other) for farm in farms.tolist() for other in self._adjacent[farm] if farm < other]
        edges = np.array(pairs, int).reshape(-1, 2)
        edges = edges[(locate(farms, edges) >= 0).all(1)]
        link = locate(self._keys, edges @ [lists.farms, 1])
        one, other = locate(farms, edges).T
        margin = lists.margins[farms]
        sent = graph.messages.reshape(len(self._keys), 2, -1)[link]
        cost = lists.link_best[link, None, None] - graph.tables[link] + sent[:, 0, :, None] + sent[:, 1, None, :]

        # The path's own shortfall is an upper limit, so whatever costs more than that need not be looked at.
        limit = float(self._farm_slack[farms].sum() + self._link_slack[link].sum())
        if limit < _NOTHING * run.unit:
            return 0.0, None
        limit = min(limit, self._reach(margin, limit))
        farm, rank = np.nonzero(margin <= limit)
        edge, mine, theirs = np.nonzero(cost + margin[one][:, :, None] + margin[other][:, None, :] <= limit)
        choice = np.arange(len(farm))
        count = len(farm)
        width = margin.shape[1]
        ends = np.column_stack([one, other]).ravel()
        end, end_rank = np.nonzero(margin[ends] <= limit)
        flow = len(farms) + np.cumsum(margin[ends] <= limit) - 1
        pair = count + np.arange(len(edge))
        rows = joined(
            [farm, flow[2 * edge * width + mine], flow[(2 * edge + 1) * width + theirs], flow[end * width + end_rank]]
        )
        columns = joined([choice, pair, pair, locate(farm * width + rank, ends[end] * width + end_rank)])
        signs = joined([np.ones(count + 2 * len(edge)), -np.ones(len(end))], float)
        sides = joined([np.ones(len(farms)), np.zeros(len(end))], float)
        gain = -joined([margin[farm, rank], cost[edge, mine, theirs]], float)
        matrix = sparse.csr_array((signs, (rows, columns)), shape=(len(sides), len(gain)))
        program = Program(gain, 0.0, np.ones(len(gain)), np.arange(len(gain)) < count, matrix, sides, sides)
        if not count:
            return limit, None
        run = replace(run, interruption=stop)
        try:
            answer = optimise(program, run.part(1 + _SECONDS_FOR_A_FARM * len(farms), 0.02), None, _QUICK)
        except InfeasibleError:
            return limit, None
        ranks = None if answer.values is None else rank[answer.values[:count] > 0.5]
        return float(np.clip(-answer.bound - _NOTHING * limit, 0, limit)), ranks

    @staticmethod
    def _reach(margin: Array, limit: float) -> float:
        """A lower limit keeps the program small; the shortfall is then proven only up to it."""
        return max(float(np.quantile(np.minimum(margin, limit), 0.25)), limit / 2) * (1 + 1e-9)
