"""Split farms as equal strips, each of which is a whole farm."""

import numpy as np
import pytest
from helpers import BASE

import cropdsl
from cropdsl.ir.solution import Parts, Solution
from cropdsl.reductions.order import reduced
from cropdsl.reductions.strips import Strips


def test_each_strip_takes_the_part_that_has_its_middle():
    model = cropdsl.loads(BASE + "split farms")
    planted = np.repeat(np.eye(3, dtype=bool)[[0, 1, 2, 1, 0], None], 3, axis=1)
    parts = Parts(np.array([0, 0, 0, 1, 1]), np.array([0.3, 0.4, 0.3, 0.7, 0.3]), planted)
    solution = Solution.with_parts(np.zeros(model.shape, bool), np.zeros(0), parts)
    strips = reduced(model, Strips(4)).encode(solution)
    assert strips.planted[:, 0].argmax(1).tolist() == [0, 1, 1, 2, 1, 1, 1, 0]


def test_a_rule_on_parts_holds_on_each_strip_of_each_cluster():
    model = cropdsl.loads(
        BASE + "split farms benefit v per planting = crop.worth * farm.area\n"
        'require beans for each part where farm == "South": sum(1 per planting where crop == "Beans") >= 1'
    )
    parts = cropdsl.decompose(model, 1, strips=3)
    merged = cropdsl.evaluate(model, parts.merge([cropdsl.solve(cluster).plan for cluster in parts.clusters]))
    assert merged.feasible
    assert merged.objective == pytest.approx(2 * 15 + 3 * 12)
