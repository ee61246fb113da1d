"""How large a model is to HiGHS."""

from __future__ import annotations

import math

from cropdsl.base.diagnostics import LimitError
from cropdsl.passes.diagrams import usable_arc_count
from cropdsl.passes.interactions import unlinked_farms
from cropdsl.passes.problem import Problem
from cropdsl.passes.rotations import separated
from cropdsl.solvers.quick import FEW_PRODUCTS

# Sizes count plantings, products, arcs and a tenth of the forbidden pairs.
SMALL = 20_000
# HiGHS cannot be stopped while it reads and presolves, which takes about a second for this size.
_SIZE_FOR_A_SECOND = 15_000
# Beyond this size HiGHS does not finish its first LP in any useful time.
LARGEST_FOR_HIGHS = 600_000


def is_small_mip(problem: Problem) -> bool:
    return problem.product_count() <= FEW_PRODUCTS and mip_size(problem) <= SMALL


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


def fits_highs(problem: Problem, seconds: float) -> bool:
    return mip_size(problem) <= min(_SIZE_FOR_A_SECOND * seconds, LARGEST_FOR_HIGHS)
