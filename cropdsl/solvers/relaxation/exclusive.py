"""A problem with one option in each slot, as diagrams and the local search need it, and the way back."""

from __future__ import annotations

from dataclasses import dataclass, replace

from cropdsl.analysis.gains import planting_gains, soft_plant_warnings
from cropdsl.base.diagnostics import UnsupportedError, quoted
from cropdsl.ir.model import Model
from cropdsl.ir.problem import Problem
from cropdsl.ir.rules import PLANT
from cropdsl.ir.solution import Solution
from cropdsl.reductions.crop_sets import CropSets, crop_sets
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.runtime.run import Found, Run


@dataclass(frozen=True, eq=False)
class Exclusive:
    """`problem` has the optimum of the original one. Its options are crops, or else these `sets` of them."""

    problem: Problem
    sets: CropSets | None = None

    def encode(self, solution: Solution | None) -> Solution | None:
        """None for a solution that it has no options for."""
        if solution is not None and self.sets is not None:
            return self.sets.encode(solution)
        return None if solution is None or (solution.planted.sum(2) > 1).any() else solution

    def encode_run(self, run: Run) -> Run:
        return replace(run, start=self.encode(run.start), hint=self.encode(run.hint))

    def decode(self, found: Found) -> Found:
        if self.sets is None:
            return found
        solution = None if found.solution is None else self.sets.decode(found.solution)
        return replace(found, solution=solution, details=found.details | {"sets_of_crops": len(self.sets.members)})


def exclusive_form(problem: Problem) -> Exclusive | None:
    """None if crops may share a slot in a way that sets of them cannot express."""
    model = problem.model
    if model.plant.exclusive:
        return Exclusive(problem)
    if one_crop_is_best(problem):
        return Exclusive(presolve(with_hard_plant_rule(model)))
    gains = planting_gains(problem, problem.rows.split(~problem.rows.is_hard), exclusive=False)
    sets = crop_sets(problem, gains.best - (model.plant.soft or 0))
    return None if sets is None else Exclusive(presolve(sets.model), sets)


def with_hard_plant_rule(model: Model) -> Model:
    return replace(model, plant=replace(model.plant, soft=None))


def one_crop_is_best(problem: Problem) -> bool:
    """Whether a soft one-crop rule provably holds in every best plan, and so is as good as a hard one."""
    may_be_forced_apart = bool(problem.bans) or problem.rows.is_hard.any() or not problem.allowed.any(2).all()
    return not (problem.model.plant.any_crops or may_be_forced_apart or soft_plant_warnings(problem))


def required_form(problem: Problem, solver: str) -> Exclusive:
    """Raises UnsupportedError in the name of a solver that has no other way."""
    if (exclusive := exclusive_form(problem)) is None:
        cause = "it allows too many combinations of crops, or distinct crops have a cost or are in a require"
        hint = "limit the crops of a farm and period with a rule, or use --solver auto or --solver highs"
        raise UnsupportedError(
            f"the {solver} solver cannot take {quoted(PLANT)}: {cause}", problem.model.plant.span, hint
        )
    return exclusive
