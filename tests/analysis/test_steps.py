"""The step of a row: the largest number of which all its coefficients are whole multiples."""

import numpy as np
from helpers import BASE, close
from hypothesis import assume, given
from random_models import feasible_models

import cropdsl
from cropdsl.analysis.steps import objective_step
from cropdsl.solvers.runtime.run import Run


@given(feasible_models())
def test_the_objectives_of_all_plans_differ_by_whole_steps(case):
    step = objective_step(case.model)
    assume(step)
    steps = np.array([(case.best - objective) / step for objective, _ in case.feasible_plans])
    assert steps.tolist() == close(steps.round().tolist())


def test_a_bound_is_rounded_down_to_the_objectives_step():
    run = Run(step=0.5, gap=0)
    assert [run.rounded(3, bound) for bound in (3.4, 3.4999999, 4.2)] == [3, 3.4999999, 4]
    assert run.closes(3, 3.4)
    assert not run.closes(3, 3.4999999)


def test_a_soft_rule_has_steps_of_its_weight_times_its_coefficients():
    rules = "benefit flat per planting = 6  require few: sum(0.25 per planting) <= 1 soft 6"
    assert objective_step(cropdsl.loads(BASE + rules)) == close(1.5)
