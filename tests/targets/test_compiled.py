"""What every compiled model can do: turn a solver's assignment into a plan, and back."""

import pickle

from helpers import BASE

import cropdsl


def test_a_compiled_bqm_pickles():
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth require r: sum(crop.worth per planting) <= 20")
    plan = cropdsl.solve(model).plan
    compiled = cropdsl.to_bqm(model)
    again = pickle.loads(pickle.dumps(compiled))
    assert again.encode(plan) == compiled.encode(plan)
    assert again.decode(compiled.encode(plan)) == plan
