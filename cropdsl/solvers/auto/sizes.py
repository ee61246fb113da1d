"""How large a model is to HiGHS and to diagrams."""

from __future__ import annotations

import math

from cropdsl.analysis.interactions import unlinked_farms
from cropdsl.base.diagnostics import LimitError
from cropdsl.diagrams.exact import usable_arc_count
from cropdsl.diagrams.rotations import separated
from cropdsl.ir.problem import Problem

# Sizes count plantings, products, arcs and a tenth of the forbidden pairs.
TINY = 3000
# Fitting whole fields into shared limits is far harder for HiGHS, and easy for the local search.
TINY_PACKING = 1000
SMALL = 20_000
SMALL_LP = 200_000
# HiGHS cannot be stopped while it reads and presolves, which takes about a second for this size.
SIZE_FOR_A_SECOND = 15_000
# Beyond this size HiGHS does not finish its first LP in any useful time.
LARGEST_FOR_HIGHS = 600_000

MANY_FARMS = 100
_MOST_ARCS_FOR_OWN_DIAGRAMS = 6e7
_ARCS_FOR_A_SECOND = 1e6
_FEW_PAIRS_FOR_A_SLOT = 40


def mip_size(problem: Problem) -> float:
    """That of the linear form. Arcs are counted only up to the largest size that HiGHS is given."""
    split = problem.model.split
    if split is None:
        return _size_of_pairs(problem)
    try:
        rest, rotations = separated(problem, split.is_split)
        return _size_of_pairs(rest) + usable_arc_count(problem.model, rotations, LARGEST_FOR_HIGHS)
    except LimitError:
        return math.inf


def master_size(problem: Problem) -> float:
    """That of the part of the linear form that the columns solver keeps."""
    is_linked = ~unlinked_farms(problem)
    return _size_of_pairs(problem) * float(is_linked.mean())


def _size_of_pairs(problem: Problem) -> float:
    return len(problem.plantings) + problem.product_count() + problem.conflict_count() / 10


def fits_highs(size: float, seconds: float) -> bool:
    return size <= min(SIZE_FOR_A_SECOND * seconds, LARGEST_FOR_HIGHS)


def is_worth_a_bound(size: float, seconds: float) -> bool:
    """Where HiGHS would not find the better plan, it must be quick beside the time that there is."""
    return fits_highs(size, seconds / 40)


def are_too_many(arcs: int, seconds: float) -> bool:
    """For each farm to have its own diagram, if the shared ones have so many."""
    return arcs > min(_MOST_ARCS_FOR_OWN_DIAGRAMS, _ARCS_FOR_A_SECOND * seconds)


def is_sparse(between_farms: Problem) -> bool:
    pairs = between_farms.product_count() + between_farms.conflict_count()
    return pairs <= _FEW_PAIRS_FOR_A_SLOT * between_farms.layout.slots
