"""The linking rows as the coordinator sees them."""

import numpy as np
from helpers import close
from random_regions import OATS, valley

from cropdsl.solvers.sharded.market import Market


def test_a_shard_that_must_meet_a_floor_gets_the_room_under_the_cap():
    market = Market(valley(f"require floor: {OATS} >= 10", f"require cap: 2 * {OATS} <= 24", shard_by="holding"))
    floor, cap = market.aligned(np.array([[-6, 0], [0, 16], [0, 0], [0, 0]], float).ravel()).reshape(4, 2).T
    assert floor == close([-6, 0, 0, 0])
    assert cap == close([16, 0, 0, 0])
