"""Restriction is exact, on models with every feature."""

import numpy as np
from helpers import close
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from random_models import models
from random_quantities import quantity_models
from random_sequences import pattern_models, sequence_models

import cropdsl
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.plan import solution_of
from cropdsl.ir.solution import Parts, Solution
from cropdsl.reductions.restrict import Subproblems
from cropdsl.solvers.mip.decisions import with_best_decisions


def random_solution(model, rng):
    """Mostly with one crop in a slot, and with two parts on each split farm."""

    def planted(count):
        one = np.eye(model.shape[2], dtype=bool)[rng.integers(model.shape[2], size=(count, model.shape[1]))]
        return one if model.plant.exclusive else one ^ (rng.random(one.shape) < 0.2)

    solution = Solution(planted(len(model.farms)), np.full(model.layout.decision_count, np.nan))
    if model.split:
        farm = np.repeat(np.flatnonzero(model.split.is_split), 2)
        parts = Parts(farm, np.tile([0.4, 0.6], len(farm) // 2), planted(len(farm)))
        solution = Solution.with_parts(solution.planted, solution.decided, parts)
    return with_best_decisions(model, solution)


@settings(max_examples=4 * settings().max_examples)
@given(st.one_of(models(most_plans=20_000), pattern_models(), quantity_models(), sequence_models()))
def test_a_change_inside_a_cluster_moves_it_and_the_whole_alike(case):
    model = case.model
    rng = np.random.default_rng(case.rng.getrandbits(32))
    plan = cropdsl.solve(model, "highs").plan
    assume(plan is not None)
    state = Subproblems(model, with_best_decisions(model, solution_of(model, plan)))
    for _ in range(6):
        farms = rng.permutation(len(model.farms))[: rng.integers(1, len(model.farms) + 1)]
        part = state.restrict(farms)
        before = evaluate(part.model, part.encode(state.solution))
        assert before.feasible
        changed = random_solution(part.model, rng)
        inside = evaluate(part.model, changed)
        whole = evaluate(model, with_best_decisions(model, part.decode(changed)))
        assert inside.feasible == whole.feasible
        if inside.feasible:
            earlier = evaluate(model, state.solution).objective
            assert inside.objective - before.objective == close(whole.objective - earlier)
            state.replace(farms, changed)
            assert evaluate(model, state.solution).objective == close(whole.objective)
