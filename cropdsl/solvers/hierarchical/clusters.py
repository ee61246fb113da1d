"""Solves one cluster with a sampler."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

from cropdsl.base.diagnostics import UnsupportedError, quoted, warning
from cropdsl.ir.evaluate import best_of, evaluate
from cropdsl.ir.model import Model, Requirement
from cropdsl.lower.qubo.lowering import Penalties, Qubo, lower_qubo
from cropdsl.passes.presolve import presolve
from cropdsl.solvers.repair import nearest_feasible
from cropdsl.solvers.run import Found, Run
from cropdsl.solvers.sampling import Draw, plans_in
from cropdsl.targets.bqm import build_bqm

_SAMPLES_SCORED = 5


@dataclass(frozen=True)
class BySampling:
    draw: Draw
    penalties: Penalties = None
    resolution: float | None = None
    repair: bool = True

    def __call__(self, model: Model, run: Run) -> Found:
        qubo, refused = encodable_part(model, self.penalties, self.resolution)
        problem = qubo.variables.problem
        if not len(problem.plantings):
            return Found(problem.allowed)
        message = "has no exact BQM in some clusters; there it is checked after sampling"
        found = Found(diagnostics=[warning(f"{quoted(rule.name)} {message}", rule.span) for rule in refused])
        unproven = (rule for rule, weight in qubo.weights.items() if not weight.proven)
        found.diagnostics += [warning(f"the penalty for {quoted(rule)} is below the proven one") for rule in unproven]
        samples, details = self.draw(build_bqm(qubo), run)
        found.details = {"sampler_calls": 1, **details}
        if plans := list(islice(plans_in(samples, problem, qubo.variables.names)[0], _SAMPLES_SCORED)):
            scores = [evaluate(model, planted) for planted in plans]
            found.planted = plans[best_of(scores)]
            if self.repair and not any(score.feasible for score in scores):
                found.planted = nearest_feasible(model, found.planted, run)
                found.details["repaired_samples"] = 1
        return found


def encodable_part(model: Model, penalties: Penalties, resolution: float | None) -> tuple[Qubo, list[Requirement]]:
    """The QUBO without the rules that have none, and those rules. A sampler only proposes, so it may miss some."""
    refused: list[Requirement] = []
    while True:
        rules = tuple(
            replace(r, entries=r.entries.take(r.entries.row[:0]), limit=0 * r.limit) if r in refused else r
            for r in model.requirements
        )
        try:
            return lower_qubo(presolve(replace(model, requirements=rules)), penalties, resolution), refused
        except UnsupportedError as error:
            places = [diagnostic.span for diagnostic in error.diagnostics]
            if not (more := [rule for rule in model.requirements if rule.span in places and rule not in refused]):
                raise
            refused += more
