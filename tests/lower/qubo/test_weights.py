"""Penalty weights that provably keep every ground state feasible."""

import dimod
import pytest
from helpers import BASE, close

import cropdsl


def test_an_equality_is_not_repaired_by_removing_a_planting():
    """Every crop loses money, so bare land would pay if the row's weight counted on such a repair."""
    rules = "plant at most one crop  penalty loss per planting = crop.worth  require four: sum(1 per planting) == 4"
    model = cropdsl.loads(BASE.replace("1..3", "1..2").replace("    Oats, Grains, 4\n", "") + rules)
    compiled = cropdsl.to_bqm(model)
    ground_state = dimod.ExactSolver().sample(compiled.bqm).first
    assert cropdsl.evaluate(model, compiled.decode(ground_state.sample)).feasible
    assert ground_state.energy == close(8)


TWO_BEDS = "periods 1..1  farms { name \n A \n B }  crops { name, worth \n Kale, 9 \n Leek, 7 \n Chard, 1 }\n"
NEEDS_A_GROUP = {
    "a floor": """penalty loss per planting = crop.worth  plant at most one crop
        require kale: sum(1 per planting where crop == "Kale") >= 1""",
    "no fallback beside a banned crop": """penalty loss per planting = crop.worth
        forbid chard: planting where crop == "Chard"  require once for each crop: sum(1 per planting) <= 1""",
    "crops that count once for all farms": """plant any crops
        benefit gain per planting = if farm == "B" then 9 * crop.worth else 1
        require few: sum(1 per distinct crop overall) + sum(1 per planting where farm == "A") <= 1""",
}


@pytest.mark.parametrize("rules", NEEDS_A_GROUP.values(), ids=NEEDS_A_GROUP)
def test_where_no_local_repair_is_sure_the_ground_state_is_still_a_best_plan(rules):
    model = cropdsl.loads(TWO_BEDS + rules)
    ground_state = dimod.ExactSolver().sample(cropdsl.to_bqm(model).bqm).first
    assert -ground_state.energy == close(cropdsl.solve(model, "highs", gap=0).objective)


def test_with_a_local_repair_a_weight_follows_the_second_best_crop():
    assert (
        cropdsl.to_bqm(cropdsl.loads(TWO_BEDS + "benefit gain per planting = crop.worth")).weights["plant"].bound == 7
    )
