"""What every compiled model can do: turn a solver's assignment into a plan, and back."""

import pickle

import pytest
from helpers import BASE

import cropdsl


def test_a_compiled_bqm_pickles():
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth require r: sum(crop.worth per planting) <= 20")
    plan = cropdsl.solve(model).plan
    compiled = cropdsl.to_bqm(model)
    again = pickle.loads(pickle.dumps(compiled))
    assert again.encode(plan) == compiled.encode(plan)
    assert again.decode(compiled.encode(plan)) == plan


@pytest.mark.parametrize("options", [None, {"strips": 2}])
def test_a_planting_is_its_share_of_a_farm_whose_history_is_in_parts(options):
    """After rye and oats, the 75% that had rye must take oats, and the rest takes rye."""
    model = cropdsl.loads("""
        periods 1..1
        farms { name \n Home }
        crops { name \n Rye \n Oats }
        history { farm, period, crop, part, share \n Home, 0, Rye, 1, 0.75 \n Home, 0, Oats, 2, 0.25 }
        split farms
        penalty again per succession where previous == crop = 1""")
    compiled = cropdsl.to_cqm(model) if options is None else cropdsl.to_bqm(model, **options)
    values = compiled.encode(cropdsl.solve(model).plan)
    oats = compiled.planting("Home", 1, "Oats")
    assert oats.energy({name: values[name] for name in oats.variables}) == pytest.approx(0.75)
