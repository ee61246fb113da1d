"""A problem in which crops may share a slot, as one in which each slot takes exactly one *set* of crops."""

from helpers import close
from hypothesis import assume, given, settings
from random_models import feasible_models

from cropdsl.ir.evaluate import evaluate
from cropdsl.reductions.crop_sets import CropSets
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.mip.highs import solve_problem
from cropdsl.solvers.runtime.run import Run

more = settings(max_examples=2 * settings().max_examples)


@more
@given(feasible_models(lambda case: case.plant == "soft", most_plans=600))
def test_sets_of_crops_keep_the_optimum_and_each_plans_objective(case):
    sets = reduced(case.model, CropSets())
    assume(sets.details)
    found = solve_problem(presolve(sets.model), Run(gap=0))
    assert evaluate(sets.model, found.solution).objective == close(case.best)
    decoded = sets.decode(found.solution)
    score = evaluate(case.model, decoded)
    assert score.feasible
    assert score.objective == close(case.best)
    assert (sets.encode(decoded).planted == found.solution.planted).all()
