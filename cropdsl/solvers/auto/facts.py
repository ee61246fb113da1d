"""What `auto` knows of a model before its first stage. It is worked out once, and no turn changes it."""

from __future__ import annotations

from dataclasses import dataclass

from cropdsl.analysis.interactions import has_crossing_rows, has_equal_farms
from cropdsl.base.diagnostics import InfeasibleError, LimitError
from cropdsl.base.features import Feature
from cropdsl.diagrams.exact import SeparatedProblem, arc_count
from cropdsl.ir.problem import Problem
from cropdsl.reductions.contract import Rewrite
from cropdsl.reductions.crop_sets import CropSets
from cropdsl.reductions.exclusive import HardPlantRule, WholeFarms
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.auto import sizes
from cropdsl.solvers.relaxation.subproblem import FEW_PRODUCTS


@dataclass(frozen=True)
class ExclusiveForm:
    """Whole farms with one option in each slot, as diagrams and the local search need them."""

    rewrite: Rewrite
    problem: Problem


@dataclass(frozen=True)
class Facts:
    size: float  # of the linear form
    master_size: float  # of the part of it that the columns solver keeps
    has_quantities: bool  # split land, decisions, maxima or overall scopes
    has_crossing_rows: bool
    has_equal_farms: bool
    is_linear: bool  # no planting needs a whole number
    has_a_quick_lp: bool
    is_small: bool  # HiGHS has a chance on the whole model
    is_tiny: bool  # HiGHS is likely to finish it before anything else has begun
    form: ExclusiveForm | None  # None if not even a narrowed one has a plan
    shared_diagrams: SeparatedProblem | None  # of the form, if the bound must come from those


def facts_of(problem: Problem, seconds: float) -> Facts:
    """`seconds` are those that the search may plan for."""
    split = problem.model.split
    size = sizes.mip_size(problem)
    has_quantities = any(use.feature is not Feature.SHARED_SLOTS for use in problem.model.feature_uses())
    is_crossed = has_crossing_rows(problem)
    is_linear = split is not None and bool(split.is_split.all()) and not split.least.any()
    has_a_quick_lp = size <= sizes.SMALL and problem.product_count() <= FEW_PRODUCTS
    is_small = size <= (sizes.SMALL_LP if is_linear else sizes.SMALL) if has_quantities else has_a_quick_lp
    tiny = sizes.TINY_PACKING if is_crossed and split is None else sizes.TINY
    form = _exclusive_form(problem)
    return Facts(
        size=size,
        master_size=sizes.master_size(problem),
        has_quantities=has_quantities,
        has_crossing_rows=is_crossed,
        has_equal_farms=not has_quantities and has_equal_farms(form.problem if form else problem),
        is_linear=is_linear,
        has_a_quick_lp=has_a_quick_lp,
        is_small=is_small,
        is_tiny=is_small and (is_linear or size <= tiny),
        form=form,
        shared_diagrams=None if form is None else _shared_diagrams(form, has_quantities, is_crossed, seconds),
    )


def _exclusive_form(problem: Problem) -> ExclusiveForm | None:
    rewrite = reduced(problem.model, HardPlantRule(), CropSets(), WholeFarms())
    try:
        return ExclusiveForm(rewrite, problem if rewrite.model is problem.model else presolve(rewrite.model))
    except InfeasibleError:
        if rewrite.is_exact:
            raise
        return None


def _shared_diagrams(
    form: ExclusiveForm, has_quantities: bool, is_crossed: bool, seconds: float
) -> SeparatedProblem | None:
    """Only they take decisions, and a diagram for each of many farms may take too much memory or time.

    The links between farms must be few enough to price.
    """
    may_be_too_large = is_crossed and form.problem.layout.farms >= sizes.MANY_FARMS
    if not (form.rewrite.is_exact if has_quantities else may_be_too_large):
        return None
    try:
        shared = SeparatedProblem(form.problem)
        if not sizes.is_sparse(shared.between_farms):
            return None
        return shared if has_quantities or sizes.are_too_many(arc_count(shared.diagrams), seconds) else None
    except LimitError:
        return None
