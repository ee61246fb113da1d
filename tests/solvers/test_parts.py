"""The parts of a solver's split farms are tidied."""

import numpy as np
import pytest
from helpers import BASE

import cropdsl
from cropdsl.ir.solution import Parts, Solution
from cropdsl.solvers.parts import with_fewer_parts
from cropdsl.solvers.runtime.run import Overtime


@pytest.mark.parametrize(("worth", "shares"), [("1", [0.6, 0.4]), ("0 - crop.worth", [0.59, 0.4, 0.01])])
def test_equal_rotations_are_joined_and_a_sliver_goes_only_if_that_is_free(worth, shares):
    model = cropdsl.loads(f"{BASE}split farms\nbenefit worth per planting = {worth}")
    planted = np.eye(3, dtype=bool)[[[0] * 3, [1] * 3, [0] * 3, [2] * 3]]
    parts = Parts(np.zeros(4, int), np.array([0.3, 0.4, 0.29, 0.01]), planted)
    solution = Solution.with_parts(planted[:2], np.zeros(0), parts)
    assert with_fewer_parts(model, solution, Overtime()).parts.share == pytest.approx(shares)
