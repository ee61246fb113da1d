"""The order in which reductions follow each other."""

from __future__ import annotations

from cropdsl.base.features import WHOLE_MODEL
from cropdsl.ir.model import Model
from cropdsl.reductions.aggregate import Aggregation
from cropdsl.reductions.contract import Reduction, Rewrite
from cropdsl.reductions.crop_sets import CropSets
from cropdsl.reductions.exclusive import HardPlantRule, WholeFarms
from cropdsl.reductions.patterns.rewriting import PatternElimination
from cropdsl.reductions.proximity import Proximity
from cropdsl.reductions.restrict import Restriction
from cropdsl.reductions.variants import Fixing

ORDER: tuple[type[Reduction], ...] = (
    # What the user asked for, in the model's own names.
    Proximity,
    Fixing,
    # Parts of it.
    Aggregation,
    Restriction,
    # What presolve needs, and so every solver and target.
    PatternElimination,
    # One option in each slot, for diagrams and the local search: exactly if that is possible.
    HardPlantRule,
    CropSets,
    WholeFarms,
)


def reduced(model: Model, *reductions: Reduction) -> Rewrite:
    """Apply them in their order. Raises UnsupportedError if one meets a feature that it does not take."""
    if any(ORDER.index(type(each)) > ORDER.index(PatternElimination) for each in reductions):
        reductions = (*reductions, PatternElimination())  # They presolve.
    rewrite = Rewrite(model, model)
    for reduction in sorted(reductions, key=lambda each: ORDER.index(type(each))):
        if reduction.takes is not WHOLE_MODEL:
            reduction.takes.check(rewrite.model.feature_uses(), [WHOLE_MODEL])
        if step := reduction.apply(rewrite.model):
            rewrite = rewrite.then(step)
    return rewrite


def for_presolve(model: Model, *reductions: Reduction) -> Rewrite:
    """These, and those without which the model cannot be presolved."""
    return reduced(model, *reductions, PatternElimination())
