"""The contract of everything that makes one model of another."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import BASE

import cropdsl
from cropdsl.ir.solution import Solution
from cropdsl.reductions.contract import Rewrite


@pytest.mark.parametrize("position", [0, 1])
def test_a_chain_of_rewrites_completes_a_plan_as_each_of_them_does(position):
    model = cropdsl.loads(BASE)
    bare = Solution(np.zeros(model.shape, bool))
    steps = [Rewrite(model, model), Rewrite(model, model)]
    steps[position] = replace(steps[position], completed=lambda solution: Solution(~solution.planted))
    assert len(steps[0].then(steps[1]).plan_of(bare)) == bare.planted.size
