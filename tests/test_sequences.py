"""Longer sequences, rules on each part, measures and the newer expressions, on cases to work out on paper."""

import csv

import families
import highspy
import openpyxl
import pytest
from helpers import BASE, close, refusal, run, run_json
from instance import load

import cropdsl

GRAIN = BASE + "benefit worth per planting = crop.worth * farm.area\n"
THIRD = 'forbid third: succession where crop == "Wheat" and previous == "Wheat" and previous[2] == "Wheat"\n'
MEASURES = """
measure land "ha" = sum(f.area for f in farms)
measure sown "ha" for each crop, period = sum(farm.area per planting)
measure swing "ha" for each period where period > 1 = abs(sown["Wheat", period] - sown["Wheat", period - 1])
measure kinds for each period = min(sum(1 per distinct crop overall), max(1, sown["Oats", period]))
"""
PLAN = [(farm, period, "Wheat" if period < 3 else "Oats") for farm in ("North", "South") for period in (1, 2, 3)]


def value_of(expression):
    return cropdsl.loads(f"{BASE}param x = {expression}").params["x"]


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("7 % 4", 3),
        ("-7 % 4", 1),
        ("7 % -4", -1),
        ("2 * 7 % 4 * 3", 6),
        ("-2 ^ 2", -4),
        ("2 ^ 3 ^ 2", 512),
        ("2 ^ -1", 0.5),
    ],
)
def test_remainders_and_powers(expression, value):
    assert value_of(expression) == value


def test_a_remainder_is_taken_before_it_multiplies_a_plan_sum():
    model = cropdsl.loads(BASE + "benefit b = 2 * (7 % 4 * sum(1 per planting))")
    assert cropdsl.evaluate(model, PLAN).objective == 2 * 3 * 6


@pytest.mark.parametrize(
    ("statement", "words"),
    [
        ("param x = 3 % 0", "division by zero"),
        ("param x = (-8) ^ 0.5", "-8 has no power 0.5"),
        ("param x = 25% * 2", "as a fraction"),
        ("benefit b = sum(1 per planting) ^ 2", "^ takes only data"),
        ("forbid f: succession within previous.worth where previous == crop", "lag <= previous.worth"),
        ("decide d[crops] where crop.worth > 3", "at most"),
        ("forbid f: succession where previous == crop soft 5", "penalty"),
        ("require r: 2 <= sum(1 per planting) <= 8", "a rule for each side"),
        ("penalty p = max(f.area for f in farms)", "decide top"),
        ("forbid f: planting where previous[2] == crop", "belongs to the scope succession"),
        ("forbid f: succession within 2 where previous[2] == crop", "without within"),
        ("forbid f: succession where previous[0] == crop", "at least 1"),
        ("require r for each part: sum(1 per planting) <= 3 soft 1", "always hard"),
        ("require r for each part: sum(1 per distinct crop) <= 3", "sums only over"),
        ("decide d  require r for each part: sum(1 per planting) <= d", "no decisions"),
        ("benefit b for each part = sum(1 per planting)", "only a require"),
        ("let s.x = 1", "for s in SET"),
        (MEASURES + "benefit b for each period where period > 1 = swing[period]", "non-convex"),
        (MEASURES + "penalty p for each period = swing[period]", "no entry"),
        (MEASURES + "forbid f: planting where sown[crop, period] > 1", 'the measure "sown"'),
    ],
)
def test_a_mistake_is_named_by_its_cause(statement, words):
    assert words in str(refusal(BASE + statement))


def test_the_new_words_are_still_free_as_names():
    text = "param part = 2  param measure = 3  benefit measure for each aliases in crops = part * measure"
    assert cropdsl.evaluate(cropdsl.loads(BASE + text), PLAN).objective == 18


def test_periods_and_sets_have_attributes_and_numbers_are_members():
    text = """set ages { age \n 1 \n 2 \n 3 }  table grown[ages] { age, t \n 1, 10 \n 2, 20 \n 3, 40 }
        let period.weight = 1 / 2 ^ period  let a.double for a in ages = 2 * grown[a]
        benefit b for each period = period.weight * grown[period] + grown[1] + sum(a.double for a in ages)"""
    assert cropdsl.evaluate(cropdsl.loads(BASE + text), PLAN).objective == 15 + 30 + 3 * 140


def test_in_a_cycle_a_computed_period_wraps_but_an_age_does_not():
    text = """table t[periods] { period, v \n 3, 7 } default 0
        benefit first = sum(t[p - 1] for p in periods where p == 1)  benefit age = 100 * t[1 - 1]"""
    model = cropdsl.loads(BASE.replace("1..3", "1..3 cyclic") + text)
    assert cropdsl.evaluate(model, PLAN).objective == 7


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
    with pytest.raises(cropdsl.UnsupportedError, match='"third"'):
        cropdsl.solve(model, "hierarchical")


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


def test_measures_are_worked_out_whichever_way_they_bend():
    measures = cropdsl.evaluate(cropdsl.loads(GRAIN + MEASURES), PLAN).measures
    assert measures["land"] == {(): 5}
    assert measures["sown"]["Oats", 3] == 5
    assert measures["swing"] == {(2,): 0, (3,): 5}
    assert measures["kinds"] == {(1,): 1, (2,): 1, (3,): 1}


@pytest.mark.parametrize("to", ["lp", "bqm"])
def test_a_measure_that_nothing_reads_changes_no_file(folder, to):
    unread = MEASURES + "measure again = sum(1 per succession where previous[2] == crop)"
    for name, text in (("plain", GRAIN), ("measured", GRAIN + unread)):
        cropdsl.write_model(cropdsl.loads(text), f"{name}.{to}")
    assert (folder / f"plain.{to}").read_bytes() == (folder / f"measured.{to}").read_bytes()
    assert cropdsl.solve(cropdsl.loads(GRAIN + unread), "hierarchical").measures["again"] == {(): 2}


def test_measures_that_double_each_other_are_refused_in_time():
    text = "".join(f"measure m{k + 1} = m{k} + m{k}\n" for k in range(40))
    assert "through each other" in str(refusal(BASE + "measure m0 = sum(1 per planting)\n" + text, cropdsl.LimitError))


def test_every_output_has_the_measures(folder):
    (folder / "m.crop").write_text("param k = 1\n" + GRAIN.replace("crop.worth *", "k * crop.worth *") + MEASURES)
    assert "swing (ha)" in run("solve", "m.crop", "-o", "plan.xlsx", "--report", "plan.html").stdout
    assert {"name": "sown", "index": ["Wheat", 1], "value": 5} in run_json("evaluate", "m.crop", "plan.xlsx")[
        "measures"
    ]
    assert ("Wheat", 5, 5, 5) in list(openpyxl.load_workbook("plan.xlsx")["Measures"].values)
    assert "sown (ha)" in (folder / "plan.html").read_text()
    run("sweep", "m.crop", "--vary", "k=1,2", "-o", "sweep.csv")
    assert [row["sown"] for row in csv.DictReader((folder / "sweep.csv").read_text().splitlines())] == ["15.0"] * 2


def test_a_measure_is_set_against_the_objective(folder):
    (folder / "m.crop").write_text(GRAIN + 'measure wheat = sum(farm.area per planting where crop == "Wheat")')
    front = run_json("tradeoff", "m.crop", "--less", "wheat", "--points", 2)
    assert [(point["term"], point["objective"]) for point in front["points"]] == [(15, 75), (0, 60)]
    assert len(cropdsl.tradeoff(cropdsl.load("m.crop"), more="wheat").points) == 1


def test_a_holding_with_a_table_by_two_crops_has_the_fast_methods():
    result = cropdsl.solve(load(families.two_before(0)), gap=0.03)
    assert result.status == "optimal"
    assert result.details["plan_from"] == "local search"


def test_a_weekly_cycle_is_priced_without_writing_it_out():
    files = families.weeks(0)
    model = cropdsl.loads(files.pop("model.crop"), data=files, limits=cropdsl.Limits(coefficients=2_000_000))
    with pytest.raises(cropdsl.LimitError):
        cropdsl.to_cqm(model)
    assert cropdsl.solve(model, "columns").status == "optimal"
