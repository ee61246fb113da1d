"""What the stages know of a problem. Each fact is worked out when it is first asked for, and no turn changes it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import NamedTuple

from cropdsl.analysis.interactions import has_crossing_rows, has_equal_farms, unlinked_farms
from cropdsl.base.diagnostics import InfeasibleError, LimitError
from cropdsl.base.features import Feature
from cropdsl.diagrams.exact import usable_arc_count
from cropdsl.diagrams.rotations import separated
from cropdsl.ir.problem import Problem
from cropdsl.reductions.contract import Rewrite
from cropdsl.reductions.crop_sets import CropSets
from cropdsl.reductions.exclusive import HardPlantRule, WholeFarms
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.relaxation.subproblem import FEW_PRODUCTS

# Sizes count plantings, products, arcs and a tenth of the forbidden pairs.
TINY = 3000
# Fitting whole fields into shared limits is far harder for HiGHS, and easy for the local search.
_TINY_PACKING = 1000
_SMALL = 20_000
_SMALL_LP = 200_000
# HiGHS cannot be stopped while it reads and presolves, which takes about a second for this size.
SIZE_FOR_A_SECOND = 15_000
# Beyond this size HiGHS does not finish its first LP in any useful time.
_LARGEST_FOR_HIGHS = 600_000


class ExclusiveForm(NamedTuple):
    """Whole farms with one option in each slot, as diagrams and the local search need them."""

    rewrite: Rewrite
    problem: Problem


class Facts:
    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        split = problem.model.split
        # Split land, decisions, maxima or overall scopes.
        self.has_quantities = any(use.feature is not Feature.SHARED_SLOTS for use in problem.model.feature_uses())
        # No planting needs a whole number.
        self.is_linear = split is not None and bool(split.is_split.all()) and not split.least.any()

    @cached_property
    def size(self) -> float:
        """The size of the linear form. Arcs are counted only up to the largest size that HiGHS is given."""
        problem = self._problem
        if problem.model.split is None:
            return size_without_flows(problem)
        try:
            rest, rotations = separated(problem, problem.model.split.is_split)
            return size_without_flows(rest) + usable_arc_count(problem.model, rotations, _LARGEST_FOR_HIGHS)
        except LimitError:
            return math.inf

    @cached_property
    def master_size(self) -> float:
        """The size of the part of the linear form that column generation keeps."""
        return size_without_flows(self._problem) * float((~unlinked_farms(self._problem)).mean())

    @cached_property
    def has_crossing_rows(self) -> bool:
        return has_crossing_rows(self._problem)

    @cached_property
    def has_equal_farms(self) -> bool:
        return not self.has_quantities and has_equal_farms(self.form.problem if self.form else self._problem)

    @cached_property
    def has_a_quick_lp(self) -> bool:
        return self.size <= _SMALL and self._problem.product_count() <= FEW_PRODUCTS

    @property
    def is_small(self) -> bool:
        """Whether HiGHS has a chance on the whole model."""
        return self.size <= (_SMALL_LP if self.is_linear else _SMALL) if self.has_quantities else self.has_a_quick_lp

    @property
    def is_tiny(self) -> bool:
        """Whether HiGHS is likely to finish before anything else has begun."""
        is_packing = self.has_crossing_rows and self._problem.model.split is None
        return self.is_small and (self.is_linear or self.size <= (_TINY_PACKING if is_packing else TINY))

    @cached_property
    def form(self) -> ExclusiveForm | None:
        """The exclusive form, or None if it is narrower than the problem and has no plan."""
        problem = self._problem
        rewrite = reduced(problem.model, HardPlantRule(), CropSets(), WholeFarms())
        try:
            return ExclusiveForm(rewrite, problem if rewrite.model is problem.model else presolve(rewrite.model))
        except InfeasibleError:
            if rewrite.is_exact:
                raise
            return None


def size_without_flows(problem: Problem) -> float:
    return len(problem.plantings) + problem.product_count() + problem.conflict_count() / 10


def fits_highs(size: float, seconds: float) -> bool:
    """Whether HiGHS gets under way on this size within so many seconds."""
    return size <= min(SIZE_FOR_A_SECOND * seconds, _LARGEST_FOR_HIGHS)
