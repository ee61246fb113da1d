"""Exact decision diagrams of the sequences that a farm's bans allow, with a layer of arcs for each period."""

import families
import numpy as np
import pytest
import split as benchmark
from helpers import BASE, close
from instance import load

import cropdsl
from cropdsl.diagrams.exact import arc_count, exact_diagrams
from cropdsl.diagrams.rotations import separated
from cropdsl.reductions.presolve import presolve

SPLIT = BASE + "split farms\nbenefit v per planting = crop.worth * farm.area\n"


@pytest.mark.parametrize("solver", ["highs", "columns"])
def test_flows_that_agree_in_pairs_are_not_enough(solver):
    """Two crops cannot all differ in three periods, though half of each would do for any two of them."""
    rules = 'forbid a: succession within 2 where previous == crop\nforbid b: planting where crop == "Beans"'
    assert cropdsl.solve(cropdsl.loads(SPLIT + rules), solver).status == "infeasible"


def test_diagrams_beyond_the_limits_are_refused():
    files = benchmark.holdings(1, split=True)
    model = cropdsl.loads(files.pop("model.crop"), data=files, limits=cropdsl.Limits(coefficients=200_000))
    with pytest.raises(cropdsl.LimitError, match="split farms"):
        cropdsl.to_cqm(model)


def test_no_crop_twice_takes_a_node_for_each_set_of_crops():
    text = (
        BASE.replace("1..3", "1..12")
        + "plant at most one crop\nforbid twice: succession within 11 where previous == crop"
    )
    problem = presolve(cropdsl.loads(text))
    (diagram,) = exact_diagrams(problem.model, separated(problem, np.ones(2, bool))[1])
    assert max(len(layer.recalled) for layer in diagram.layers) == 2**3


def test_a_weekly_cycle_is_far_smaller_when_it_is_cut_open_and_is_priced_so():
    model = load(families.weeks(0))
    _, rotations = separated(presolve(model), model.split.is_split)
    whole, cut_open = (arc_count(exact_diagrams(model, rotations, cut_open=flag)) for flag in (False, True))
    assert cut_open < whole / 5
    assert cropdsl.solve(model, "columns").objective == close(cropdsl.solve(model, "highs").objective)
