"""Penalty weights that provably keep every ground state feasible."""

import dimod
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
