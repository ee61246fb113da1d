"""Merges forbidden pairs into rows of plantings that all exclude each other."""

from __future__ import annotations

import functools

import numpy as np

from cropdsl.base.arrays import Array, joined, locate, offsets
from cropdsl.lower.mip.products import slot_pair_keys
from cropdsl.lower.mip.program import MipBuilder
from cropdsl.lower.names import numbered
from cropdsl.passes.problem import Problem


def add_cliques(builder: MipBuilder, transports: Array) -> None:
    problem = builder.problem
    crops = len(builder.problem.model.crops)
    clique, planting, rule = _cover(problem)
    if not len(rule):
        return
    # A transport already rules out the pairs within its two slots.
    slot = planting // crops
    start = offsets(clique, len(rule))
    low = np.minimum.reduceat(planting, start[:-1])
    high = np.maximum.reduceat(planting, start[:-1])
    between = np.logical_or.reduceat((slot != low[clique] // crops) & (slot != high[clique] // crops), start[:-1])
    needed = between | (locate(transports, slot_pair_keys(problem, low, high)) < 0)
    for number, ban in enumerate(problem.model.bans):
        own = needed & (rule == number)
        part = ((np.cumsum(own) - 1)[clique[own[clique]]], problem.variable[planting[own[clique]]], 1)
        name = functools.partial(numbered, f"forbid_{builder.variables.naming.rule(ban.name)}", own.sum())
        builder.add_rows(own.sum(), name, [part], "<", 1)


def _cover(problem: Problem) -> tuple[Array, Array, Array]:
    """Cliques, as (clique, planting) sorted by clique, and the rule that gave rise to each.

    Each farm and each pair of neighbors is covered on its own, and equal patterns share the work.
    """
    first, second, rule = problem.conflicts
    farms, periods, crops = problem.model.shape
    width = periods * crops
    keys = first // width * farms + second // width
    order = np.argsort(keys, kind="stable")
    links, start = np.unique(keys[order], return_index=True)
    conflicts = dict(zip(links.tolist(), np.split(order, start[1:])))
    known: dict[bytes, tuple[Array, Array, Array]] = {}
    sizes = []
    plantings = []
    rules = []
    for link, own in conflicts.items():
        farm, other = divmod(link, farms)
        inside = [conflicts.get(f * (farms + 1), own[:0]) for f in (farm, other) if farm != other]
        index = joined([own, *inside])
        ends = np.stack([first[index], second[index]])
        local = ends % width + width * (ends // width != farm)
        pattern = local.tobytes() + len(own).to_bytes(8)
        if pattern not in known:
            known[pattern] = _greedy(local, len(own), crops if problem.model.plant.exclusive else 1)
        size, node, seed = known[pattern]
        sizes.append(size)
        plantings.append(node % width + width * np.where(node < width, farm, other))
        rules.append(rule[own[seed]])
    size = joined(sizes)
    return np.repeat(np.arange(len(size)), size), joined(plantings), joined(rules)


def _greedy(edges: Array, to_cover: int, slot_width: int) -> tuple[Array, Array, Array]:
    """Maximal cliques that cover the first edges: their sizes, their nodes, and the edge that each grew from."""
    nodes, ends = np.unique(edges, return_inverse=True)
    ends = ends.reshape(edges.shape)

    def neighbors(u: Array, v: Array, matrix: Array) -> list[int]:
        matrix[u, v] = matrix[v, u] = True
        np.fill_diagonal(matrix, False)
        return [int.from_bytes(row.tobytes(), "little") for row in np.packbits(matrix, axis=1, bitorder="little")]

    adjacent = neighbors(ends[0], ends[1], nodes[:, None] // slot_width == nodes // slot_width)
    uncovered = neighbors(ends[0, :to_cover], ends[1, :to_cover], np.zeros((len(nodes),) * 2, bool))
    sizes = []
    members = []
    seeds = []
    for u in range(len(nodes)):
        while uncovered[u]:
            clique = [u]
            mask = 1 << u
            candidates = adjacent[u]
            useful = uncovered[u]
            while candidates:
                choices = candidates & uncovered[u] or candidates & useful or candidates
                v = (choices & -choices).bit_length() - 1
                clique.append(v)
                mask = mask | 1 << v
                candidates = candidates & adjacent[v]
                useful = useful | uncovered[v]
            for v in clique:
                uncovered[v] &= ~mask
            sizes.append(len(clique))
            members += clique
            seeds.append(u * len(nodes) + clique[1])
    keys = ends.min(0)[:to_cover] * len(nodes) + ends.max(0)[:to_cover]
    order = np.argsort(keys)
    return np.array(sizes), nodes[members], order[np.searchsorted(keys[order], seeds)]
