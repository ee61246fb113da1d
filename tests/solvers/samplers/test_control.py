"""Random plans in place of samples: the control that shows what a sampler adds to the classical steps around it."""

from helpers import BASE, example

import cropdsl


def test_every_random_plan_has_one_crop_in_a_slot_and_is_named_for_what_it_is():
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth")
    result = cropdsl.solve(model, "random", reads=20)
    assert result.details["feasible_share"] == 1
    assert "random" in result.solver
    assert result.objective < 30


def test_the_control_shows_what_annealing_adds_to_the_sampled_level():
    model = example("rotation-5x6")
    runs = [cropdsl.solve(model, "hierarchical", cluster_solver=name, cluster_size=3) for name in ("anneal", "random")]
    annealed, drawn = (next(iter(result.details["levels"].values())) for result in runs)
    assert annealed > drawn
