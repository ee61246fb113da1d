"""Fits a model to a solver: rewrites what the solver does not take where that is exact, and refuses the rest."""

from __future__ import annotations

from dataclasses import replace

from cropdsl.base.features import Feature
from cropdsl.ir.model import Model
from cropdsl.lower.qubo.weights import soft_plant_warnings
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.catalogue import Solver


def rewritten_for(solver: Solver, model: Model) -> Model:
    """A model with the same best plans that needs as few features as possible which the solver lacks."""
    lacking = {use.feature for use in solver.capabilities.lacks(model.feature_uses())}
    if lacking == {Feature.SHARED_SLOTS} and one_crop_is_best(model):
        return with_hard_plant_rule(model)
    return model


def with_hard_plant_rule(model: Model) -> Model:
    return replace(model, plant=replace(model.plant, soft=None))


def takes(solver: Solver, model: Model) -> bool:
    """Whether the solver takes the model as it is."""
    return not solver.capabilities.lacks(model.feature_uses())


def one_crop_is_best(model: Model) -> bool:
    """Whether a soft one-crop rule provably holds in every best plan, and so is as good as a hard one."""
    if model.plant.any_crops:
        return False
    problem = presolve(model)
    may_be_forced_apart = bool(problem.bans) or problem.rows.is_hard.any() or not problem.allowed.any(2).all()
    return not may_be_forced_apart and not soft_plant_warnings(problem)
