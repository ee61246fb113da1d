"""Room in a row, shared out among the pieces of a model."""

import numpy as np
from helpers import close
from hypothesis import given
from random_models import randoms
from random_regions import CAP, valley

from cropdsl.ir.solution import Solution
from cropdsl.reductions.restrict import Subproblems
from cropdsl.solvers.runtime.room import shares_of_room, with_room_shared


@given(randoms())
def test_the_shares_add_up_and_come_in_lumps(rng):
    row = np.array([0, 1, 2, *rng.choices(range(3), k=9)])
    room = np.array([rng.uniform(1, 30), rng.uniform(-30, -1), 0])
    shares = shares_of_room(room, np.ones(3), row, np.array([rng.uniform(0.1, 5) for _ in row]), rng.random())
    assert np.bincount(row, shares) == close(room)
    assert np.abs(shares[shares != 0]).min() >= 1 - 1e-9


def test_clusters_that_work_at_once_cannot_together_pass_a_limit():
    model = valley(CAP)
    state = Subproblems(model, Solution(np.zeros(model.shape, bool)))
    clusters = list(np.arange(12).reshape(6, 2))
    parts = with_room_shared(state, clusters, [state.restrict(farms).model for farms in clusters], 0.3)
    assert sum(part.requirements[0].limit for part in parts) == close([9, 9])
