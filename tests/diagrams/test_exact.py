"""Exact decision diagrams of the sequences that a farm's bans allow, with a layer of arcs for each period."""

import pytest
import split as benchmark
from helpers import BASE

import cropdsl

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
