"""Scores any solution from the IR alone, so that no lowering or solver marks its own work."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import BASE

import cropdsl
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.plan import solution_of


def with_hired_hours():
    return cropdsl.loads(
        BASE
        + """decide hired[farms] at most 9
        require hours: sum(farm.area per planting where crop == "Wheat") <= 4 + sum(hired[f] for f in farms)"""
    )


@pytest.mark.parametrize(("hired", "broken"), [([5.5, 5.5], []), ([5, 5.5], ["hours"]), ([11, 0], ["hired"])])
def test_evaluate_scores_values_as_well_as_plantings(hired, broken):
    model = with_hired_hours()
    wheat = solution_of(model, [(farm, period, "Wheat") for farm in model.farms for period in model.periods])
    assert evaluate(model, replace(wheat, decided=np.array(hired, float))).broken_rules == broken
