"""The incumbent: the best plan so far, with the best bound."""

from helpers import BASE

import cropdsl
from cropdsl.ir.plan import solution_of
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run, SolverResult


def test_it_keeps_the_best_of_all_that_it_is_given():
    model = cropdsl.loads(BASE + "plant at most one crop  benefit worth per planting = crop.worth")
    incumbent = Incumbent(model, Run())
    assert not incumbent.has_a_narrow_gap
    incumbent.absorb(SolverResult(solution_of(model, [("North", 1, "Wheat")]), 6, prices={"rule": [1]}))
    incumbent.absorb(SolverResult(solution_of(model, [("North", 1, "Oats")]), 7))
    assert incumbent.gap == 1
    assert incumbent.prices == {"rule": [1]}
