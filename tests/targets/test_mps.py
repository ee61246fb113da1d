"""Free-format MPS files."""

from helpers import BASE, close
from oracles import gurobi_optimum, highs_optimum

import cropdsl


def test_a_whole_decision_without_a_limit_is_not_read_as_a_binary(tmp_path):
    rules = "decide cows whole  benefit milk = cows  require fodder: cows <= 0.5 + sum(crop.worth per planting)"
    cropdsl.write_model(cropdsl.loads(BASE + rules), tmp_path / "m.mps")
    assert highs_optimum(tmp_path / "m.mps")[0] == close(30)
    assert gurobi_optimum(tmp_path / "m.mps")[0] == close(30)
