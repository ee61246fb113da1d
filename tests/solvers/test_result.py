"""A scored result."""

from helpers import BASE, close

import cropdsl
from cropdsl.reductions.contract import Rewrite
from cropdsl.solvers.result import scored, whole_solution
from cropdsl.solvers.runtime.run import Run, SolverResult


def test_the_gap_is_a_share_of_the_objective_and_there_is_none_at_zero():
    model = cropdsl.loads(BASE + "plant at most one crop  benefit worth per planting = crop.worth")

    def gap(plan):
        return scored(Rewrite(model, model), "", SolverResult(whole_solution(model, plan), 30), Run(), 0).gap

    assert gap([("North", 1, "Wheat")]) == close(5)
    assert gap([]) is None
