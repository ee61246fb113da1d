"""The columns solver: branch and price."""

import pytest
import split as benchmark
from instance import load

import cropdsl


def test_generated_columns_reach_the_optimum_of_the_flows():
    model = load(benchmark.village(0, plots=4) | {"model.crop": benchmark.VILLAGE.replace("1..14", "1..6")})
    by_flows = cropdsl.solve(model, "highs", gap=0).objective
    result = cropdsl.solve(model, "columns", gap=1e-6)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(by_flows, rel=1e-6)
    assert result.bound >= by_flows * (1 - 1e-9)
    assert result.details["rounds"] > 4
