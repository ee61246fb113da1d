"""Solves the regions in which farms and links still disagree, and takes what they fall short off the bound.

Each farm and each link has its own maximum. Inside a region they must choose as one, and then their sum falls short by
some amount, of which HiGHS proves a lower bound. Regions share no farm and no link, so their shortfalls add up.
"""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cropdsl.base.arrays import Array, joined, locate, totals
from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.passes.partition import adjacency
from cropdsl.solvers.mip.highs import Program, optimise
from cropdsl.solvers.relaxation.messages import Bound
from cropdsl.solvers.relaxation.search import DualSearch
from cropdsl.solvers.relaxation.shortlists import Shortlists
from cropdsl.solvers.runtime.executors import Workers, open_workers
from cropdsl.solvers.runtime.run import Found, Interruption, Run

# The work that a region may take for each of its farms, and that it usually does.
_MOST_WORK_FOR_A_FARM = 0.1
_USUAL_WORK_FOR_A_FARM = 0.02
# Each region that waits for a worker has a copy of its tables.
_REGIONS_AT_ONCE = 64
# A shortfall is a small part of the bound, so it need not be proven closely.
_GAP = 0.02
_FEW_NODES = {"mip_max_nodes": 200, "mip_heuristic_run_feasibility_jump": False}
# As a share of what is at stake: what is not worth proving, and what rounding may have added to a proof.
_NOTHING = 1e-7
# As shares of the usual slack: what a farm needs to start a region, to join one, or as the regret of a second choice.
_SEED_SLACK = 1 / 20
_MEMBER_SLACK = 1 / 100
_CLOSE_SECOND = 1 / 10


class _Region(NamedTuple):
    """All that a worker needs to know."""

    farm_cost: Array  # (farms, ranks)
    link_cost: Array  # (edges, ranks, ranks)
    edges: Array  # (edges, 2) among its own farms
    shortfall: float  # of the path


class _Outcome(NamedTuple):
    shortfall: float  # proven
    ranks: Array | None  # (farms of the region,) what each takes in the best solution that was found


def solve_regions(search: DualSearch, lists: Shortlists, size: int, run: Run) -> int:
    """Only if the lists' own disagreement is a good part of the gap. Returns how many regions were solved."""
    path = lists.polished(lists.rounded(search.random))
    lists.gather()
    regions = Regions(lists, lists.bound(), path)
    if not regions.gap > search.incumbent.gap / 3:
        return 0
    count = 0
    with open_workers(run) as workers:
        for bound in regions.solve(size, workers, run.within(run.remaining / 3)):
            search.prove(bound, "solving regions")
            count += 1
            if search.is_done(run):
                break
        search.incumbent.absorb(Found(diagnostics=workers.warnings))
    search.work += _USUAL_WORK_FOR_A_FARM * size * count
    search.offer_improved(lists.widened(regions.path))
    return count


class Regions:
    """Regions for shortlists with their present `bound`, around the places where `path` falls short of it."""

    def __init__(self, lists: Shortlists, bound: Bound, path: Array) -> None:
        self.lists = lists
        self.path = path.copy()
        self._bound = bound
        self._farm_slack, self._link_slack = lists.slacks(path, bound)
        self._edge_keys = lists.edges @ [lists.farms, 1]
        self._adjacent = adjacency(lists.edges, lists.farms)

    @property
    def gap(self) -> float:
        """The most that regions could take off the bound."""
        return float(self._farm_slack.sum() + self._link_slack.sum())

    def solve(self, size: int, workers: Workers, run: Run) -> Iterator[float]:
        """Yields the bound after each region of up to `size` farms. `path` takes on their solutions."""
        value = self._bound.value
        regions = self._grown(size)
        while (batch := list(itertools.islice(regions, _REGIONS_AT_ONCE))) and not run.over:
            tasks = ((self._region(farms), run.seed, run.unit) for farms in batch)
            for farms, outcome in zip(batch, workers.results(_solved, tasks, run, lambda _: _Outcome(0.0, None))):
                value -= outcome.shortfall
                if outcome.ranks is not None:
                    self.path[farms] = self.lists.graph.arc_start[farms] + outcome.ranks
                yield value

    def _grown(self, size: int) -> Iterator[Array]:
        """From the farm with the most slack outwards, through those with slack or with a close second choice."""
        lists = self.lists
        slack = self._farm_slack + totals(lists.edges.ravel(), np.repeat(self._link_slack, 2), lists.farms) / 2
        usual = slack @ slack / max(slack.sum(), 1e-300)
        second_regret = np.partition(self._bound.regret, 1)[:, 1]
        is_free = ((slack > usual * _MEMBER_SLACK) | (second_regret < usual * _CLOSE_SECOND)).tolist()
        seeds = np.argsort(-slack, kind="stable")[: np.count_nonzero(slack > usual * _SEED_SLACK)]
        for seed in seeds.tolist():
            region: list[int] = []
            links_to_region: dict[int, int] = {}
            frontier = [(0, 0, seed)]  # The most links first, then the longest known.
            while frontier and len(region) < size:
                _, _, farm = heapq.heappop(frontier)
                if is_free[farm]:
                    is_free[farm] = False
                    region.append(farm)
                    for other in self._adjacent[farm]:
                        links_to_region[other] = links_to_region.get(other, 0) + 1
                        heapq.heappush(frontier, (-links_to_region[other], len(region), other))
            if len(region) > 1:
                yield np.sort(region)

    def _region(self, farms: Array) -> _Region:
        graph = self.lists.graph
        pairs = [(farm, other) for farm in farms.tolist() for other in self._adjacent[farm] if farm < other]
        edges = np.array(pairs, int).reshape(-1, 2)
        edges = edges[(locate(farms, edges) >= 0).all(1)]
        link = locate(self._edge_keys, edges @ [self.lists.farms, 1])
        farm_cost = self._bound.regret[farms]
        sent = graph.messages.reshape(len(self._edge_keys), 2, -1)[link]
        link_cost = self._bound.link_best[link, None, None] - graph.tables[link] + sent[:, 0, :, None]
        link_cost += sent[:, 1, None, :]

        shortfall = float(self._farm_slack[farms].sum() + self._link_slack[link].sum())
        return _Region(farm_cost, link_cost, locate(farms, edges), shortfall)


def _solved(stop: Interruption, region: _Region, seed: int, unit: float) -> _Outcome:
    """One task."""
    # The path's own shortfall is an upper limit, so whatever costs more than that need not be looked at.
    limit = region.shortfall
    if limit < _NOTHING * unit:
        return _Outcome(0.0, None)
    # A lower limit keeps the program small; the shortfall is then proven only up to it.
    cheapest_quarter = float(np.quantile(np.minimum(region.farm_cost, limit), 0.25))
    limit = min(limit, max(cheapest_quarter, limit / 2) * (1 + 1e-9))
    program, rank = _agreement(region.farm_cost, region.link_cost, region.edges, limit)
    if not len(rank):
        return _Outcome(limit, None)
    run = Run(gap=_GAP, seed=seed, interruption=stop, unit=unit, work=_MOST_WORK_FOR_A_FARM * len(region.farm_cost))
    try:
        answer = optimise(program, run, None, _FEW_NODES)
    except InfeasibleError:
        return _Outcome(limit, None)
    ranks = None if answer.values is None else rank[answer.values[: len(rank)] > 0.5]
    return _Outcome(float(np.clip(-answer.bound - _NOTHING * limit, 0, limit)), ranks)


def _agreement(farm_cost: Array, link_cost: Array, edges: Array, limit: float) -> tuple[Program, Array]:
    """The cheapest choices on which all farms and links agree, among those that cost at most `limit` each.

    `farm_cost` is (farms, ranks), `link_cost` (edges, ranks, ranks) and `edges` (edges, 2). The program has a binary
    column for each farm and rank, and then a continuous one for each edge and pair of ranks. Returns it, and the rank
    of each binary column.
    """
    farms, ranks = farm_cost.shape
    is_cheap = farm_cost <= limit
    farm, rank = np.nonzero(is_cheap)
    pair_cost = link_cost + farm_cost[edges[:, 0]][:, :, None] + farm_cost[edges[:, 1]][:, None, :]
    edge, first_rank, second_rank = np.nonzero(pair_cost <= limit)
    choice_column = np.arange(len(farm))
    pair_column = len(farm) + np.arange(len(edge))

    # Each farm takes one rank. At each end of an edge, the pairs with a rank add up to the choice of that rank.
    end_farm = edges.ravel()
    end, end_rank = np.nonzero(is_cheap[end_farm])
    flow_row = (farms + np.cumsum(is_cheap[end_farm]) - 1).reshape(-1, ranks)
    end_choice = locate(farm * ranks + rank, end_farm[end] * ranks + end_rank)
    rows = joined([farm, flow_row[2 * edge, first_rank], flow_row[2 * edge + 1, second_rank], flow_row[end, end_rank]])
    columns = joined([choice_column, pair_column, pair_column, end_choice])
    signs = joined([np.ones(len(farm) + 2 * len(edge)), -np.ones(len(end))], float)
    sides = joined([np.ones(farms), np.zeros(len(end))], float)
    gain = -joined([farm_cost[farm, rank], link_cost[edge, first_rank, second_rank]], float)
    program = Program(
        gain=gain,
        constant=0.0,
        least=np.zeros(len(gain)),
        most=np.ones(len(gain)),
        integer=np.arange(len(gain)) < len(farm),
        matrix=sparse.csr_array((signs, (rows, columns)), shape=(len(sides), len(gain))),
        lower=sides,
        upper=sides,
    )
    return program, rank
