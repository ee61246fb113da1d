"""Ties between farms, as bans and as one farm."""

import numpy as np
import pytest
from helpers import close
from hypothesis import given, settings
from random_models import randoms
from random_regions import region, valley

import cropdsl
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.solution import Solution
from cropdsl.reductions.bans import RowsAsBans
from cropdsl.reductions.order import reduced
from cropdsl.reductions.ties import TiedFarms
from cropdsl.solvers.mip.decisions import completed

DIFFER = "border where farm.holding == neighbor.holding and crop != neighbor_crop"
ON = 'sum(1 per planting where farm == "{}")'
SPELLINGS = [
    f"forbid block: {DIFFER}",
    f"require block: sum(1 per {DIFFER}) == 0",
    f"require block for each period: 0 >= sum(0.5 per {DIFFER})",
    "require block for each f in farms, g in farms, crop, period where f.holding == g.holding and f.x < g.x:\n"
    "sum(1 per planting where farm == f) == sum(1 per planting where farm == g)",
]
OTHERS = [
    f"forbid first: {DIFFER} and period == 1",
    f"require few: sum(1 per {DIFFER}) <= 1",
    f'require order for each crop, period where crop == "Peas": {ON.format("F0")} <= {ON.format("F3")}',
    'synergy shade per neighbor within 1 where crop == "Oats" = 0.3 * neighbor.area',
    'require rest for each farm: sum(farm.area per planting where crop != "Rye") <= 1.5 * farm.area',
    'require once for each farm, period: 1 >= sum(1 per planting within 1 where crop == "Oats")',
    "benefit variety per distinct crop = 0.7",
]


@given(randoms())
@settings(max_examples=settings().max_examples // 2)
def test_every_plan_keeps_its_score(rng):
    text = region(rng).text.replace("split farms where farm.area > 1", "")
    model = cropdsl.loads("\n".join([text, rng.choice(SPELLINGS), *rng.sample(OTHERS, 3)]))
    rewrite = reduced(model, RowsAsBans(), TiedFarms())
    for _ in range(5):
        farms, periods, crops = rewrite.model.shape
        planted = np.array([rng.choices(range(crops), k=periods) for _ in range(farms)])[..., None] == np.arange(crops)
        solution = completed(rewrite.model, Solution(planted, np.full(model.layout.decision_count, np.nan)))
        ours, theirs = evaluate(rewrite.model, solution), evaluate(model, rewrite.decode(solution))
        assert ours.objective == close(theirs.objective)
        assert ours.feasible == theirs.feasible
    ours, theirs = (cropdsl.solve(model, solver, gap=0) for solver in ("auto", "highs"))
    assert ours.status == theirs.status
    assert (ours.objective or 0) == close(theirs.objective or 0)


@pytest.mark.parametrize("tie", SPELLINGS)
def test_each_spelling_makes_one_farm_of_a_block(tie):
    assert reduced(valley(tie), RowsAsBans(), TiedFarms()).model.farms == ("F0", "F3", "F6", "F9")


@pytest.mark.parametrize("rule", [OTHERS[0], f"plant at most one crop\n{SPELLINGS[0]}"])
def test_farms_that_may_differ_at_times_stay_apart(rule):
    assert len(reduced(valley(rule), RowsAsBans(), TiedFarms()).model.farms) == 12
