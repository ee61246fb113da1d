"""Bounds on what one planting can add to the objective, whatever else is planted."""

from helpers import BASE

import cropdsl
from cropdsl.analysis.gains import planting_gains
from cropdsl.reductions.presolve import presolve


def first_slot(rules, exclusive):
    problem = presolve(cropdsl.loads(f"{BASE} benefit worth per planting = crop.worth \n {rules}"))
    gains = planting_gains(problem, problem.rows, exclusive)
    return gains.best[0].tolist(), gains.worst[0].tolist()


def test_a_planting_may_save_the_cost_of_a_soft_floor():
    best, worst = first_slot('require beans: sum(2 per planting where crop == "Beans") >= 5 soft 10', exclusive=True)
    assert best == [5, 4, 22]
    assert worst == [5, 4, 2]


def test_under_a_soft_one_crop_rule_a_first_crop_saves_its_weight_and_a_third_costs_three():
    best, worst = first_slot("plant one crop soft 10", exclusive=False)
    assert best == [15, 14, 12]
    assert worst == [-25, -26, -28]
