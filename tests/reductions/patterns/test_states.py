"""Longer sequences, rules on each part, measures and the newer expressions, on cases to work out on paper."""

import families
import highspy
import numpy as np
import pytest
from helpers import BASE, close, run, run_json
from instance import load

import cropdsl
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.solution import Solution
from cropdsl.reductions.order import for_presolve

GRAIN = BASE + "benefit worth per planting = crop.worth * farm.area\n"
THIRD = 'forbid third: succession where crop == "Wheat" and previous == "Wheat" and previous[2] == "Wheat"\n'
PLAN = [(farm, period, "Wheat" if period < 3 else "Oats") for farm in ("North", "South") for period in (1, 2, 3)]


def test_a_breach_names_all_crops_of_its_pattern_and_history_counts():
    model = cropdsl.loads(GRAIN + THIRD + "history { farm, period, crop \n North, -1, Oats \n North, 0, Wheat }")
    (breach,) = cropdsl.evaluate(model, PLAN).violations
    assert breach.where == {"farm": "North", "period": 2, "crop": "Wheat", "previous": "Wheat"}
    assert '"South" in -1' in model.warnings[0].message


def test_only_the_crop_that_needs_a_memory_gets_states(folder):
    (folder / "m.crop").write_text(GRAIN + THIRD)
    run("compile", "m.crop", "-o", "m.lp")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("m.lp")
    highs.run()
    highs.writeSolution("m.sol", 0)
    names = {name for name in highs.getLp().col_names_ if name.startswith("y(North") and name.endswith(",2)")}
    assert names == {f"y(North,{crop},2)" for crop in ("Oats", "Beans", "Wheat_after_Wheat", "Wheat_after_Oats")}
    assert run_json("decode", "m.crop", "m.sol")["objective"] == 14 * 5


def test_a_conflict_and_an_explanation_name_a_pattern():
    all_wheat = 'require all for each farm: sum(1 per planting where crop == "Wheat") >= 3'
    conflict = cropdsl.solve(cropdsl.loads(GRAIN + THIRD + all_wheat)).details["conflict"]
    assert [entry["rule"] for entry in conflict["rules"]] == ["third", "all"]
    model = cropdsl.loads(GRAIN + THIRD)
    assert cropdsl.explain(model, PLAN).rules[0].gain.value == close(5)


def test_a_rule_on_each_part_is_more_than_one_on_average():
    rule = 'split farms  require rest for each {}: sum(1 per planting where crop == "Wheat") <= 1.5'
    average, by_part = (cropdsl.loads(GRAIN + rule.format(binder)) for binder in ("farm", "part"))
    loose = cropdsl.solve(average)
    assert loose.objective == close(5 * 13.5)
    assert "for each part" in average.warnings[0].hint
    assert cropdsl.solve(by_part).objective == close(5 * 13)
    assert cropdsl.evaluate(by_part, loose.plan).broken_rules == ["rest"]


def test_fixed_parts_keep_their_crops_among_states():
    model = cropdsl.loads(GRAIN + THIRD + "split farms")
    rows = [("farm", "period", "crop", "part", "share"), *(("North", t, "Wheat", 1, 0.25) for t in (2, 3))]
    result = cropdsl.solve(model, fix=cropdsl.read_plan(model, [*rows, ("North", 1, "Beans", 2, 0.75)]))
    assert result.objective == close(3 * 14 + 2 * (0.25 * 14 + 0.75 * 12))


def test_a_holding_with_a_table_by_two_crops_has_the_fast_methods():
    result = cropdsl.solve(load(families.two_before(0)), gap=0.03)
    assert result.status == "optimal"
    assert result.details["plan_from"] == "local search"


@pytest.mark.parametrize("condition", ['previous[2] == "Wheat"', "previous[2].worth > 0"])
def test_a_pattern_loses_only_the_crops_that_make_no_difference(condition):
    rule = f'penalty p per succession where previous == "Oats" and {condition} and previous[3] != "Oats" = 9'
    model = cropdsl.loads(GRAIN.replace("1..3", "1..5") + rule)
    rewrite = for_presolve(model)
    for crops in np.random.default_rng(0).integers(3, size=(20, 2, 5, 1)):
        solution = Solution(crops == np.arange(3))
        assert evaluate(rewrite.model, rewrite.encode(solution)).objective == close(evaluate(model, solution).objective)
