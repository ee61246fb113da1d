"""Hard rows that become bans. The tests of ties check that every plan keeps its score."""

import pytest
from helpers import BASE

import cropdsl
from cropdsl.reductions.bans import RowsAsBans
from cropdsl.reductions.order import reduced
from cropdsl.reductions.presolve import presolve


@pytest.mark.parametrize(("most", "rows", "pairs"), [(1, 0, 24), (2, 2, 0)])
def test_at_most_one_on_a_farm_becomes_its_pairs(most, rows, pairs):
    rule = f'require rest for each farm: sum(1 per planting where crop.family == "Grains") <= {most}'
    problem = presolve(reduced(cropdsl.loads(BASE + rule), RowsAsBans()).model)
    assert len(problem.rows) == rows
    assert len(problem.conflicts.first) == pairs
