"""Scores any solution from the IR alone, so that no lowering or solver marks its own work."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import BASE

import cropdsl
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.plan import solution_of
from cropdsl.ir.solution import Solution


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


def test_breaches_are_counted_without_naming_them(monkeypatch):
    model = cropdsl.loads(
        BASE + 'forbid again: succession where previous == crop\nforbid no: planting where crop == "Oats"'
    )
    monkeypatch.setattr(type(model), "describe", None)
    score = evaluate(model, Solution(np.ones(model.shape, bool)))
    assert score.breaches_by_rule == {"plant": 12, "again": 12, "no": 6}
    monkeypatch.undo()
    assert len(score.violations) == 6 + 12 + 6
