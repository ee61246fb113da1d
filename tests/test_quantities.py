"""Decisions, totals, windows, overall scopes and includes, on cases to work out on paper."""

import dataclasses
import json

import dimod
import numpy as np
import pytest
from helpers import BASE, close, refusal, run, run_json
from scipy import sparse

import cropdsl
from cropdsl.base.diagnostics import UnboundedError
from cropdsl.output.text import figure
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.auto import sizes
from cropdsl.solvers.catalogue import GurobiOptions
from cropdsl.solvers.mip import gurobi, highs
from cropdsl.solvers.runtime.run import Run

EARNING = BASE + "benefit v per planting = crop.worth * farm.area\n"
WHEAT = 'sum(farm.area per planting where crop == "Wheat")'
ALL_WHEAT = [(farm, period, "Wheat") for farm in ("North", "South") for period in (1, 2, 3)]
RUNAWAY = EARNING + "decide loan[periods]\nbenefit interest = 2 * loan[2]\n"


def best(text, solver="auto", **options):
    return cropdsl.solve(cropdsl.loads(text), solver, gap=0, **options)


def test_a_window_counts_history():
    history = (
        "history { farm, period, crop \n North, 0, Wheat \n North, -1, Wheat \n South, -1, Oats \n South, 0, - }\n"
    )
    rule = 'require r for each farm, period: sum(1 per planting within 2 where crop == "Wheat") <= 2'
    model = cropdsl.loads(EARNING + history + rule)
    assert model.warnings == ()
    assert cropdsl.evaluate(model, ALL_WHEAT).violations[0].where == {"farm": "North", "period": 1}
    assert ("North", 1, "Wheat") not in set(cropdsl.solve(model).plan)


def test_a_window_beyond_the_history_says_where_to_begin():
    (warning,) = cropdsl.loads(BASE + "require r for each period: sum(1 per planting within 2) <= 9").warnings
    assert "there is no history" in warning.message
    assert warning.hint.endswith("where period >= 3")


@pytest.mark.parametrize("solver", ["highs", "structured", "hierarchical", "anneal"])
def test_a_market_limit_is_one_term_for_every_solver(solver):
    result = best(EARNING + f"benefit bonus for each period = 7 + 2 * min({WHEAT}, 3) - 2 * {WHEAT}", solver)
    assert dict(result.terms) == {"v": close(69), "bonus": close(21)}
    assert result.violations == ()


def test_the_worst_of_three_outcomes_is_refused_where_it_needs_a_variable():
    areas = ", ".join(WHEAT.replace("Wheat", crop) for crop in ("Wheat", "Oats", "Beans"))
    text = BASE + f"benefit evenness = min({areas})"
    assert best(text).objective == best(text, "anneal").objective == close(5)
    with pytest.raises(cropdsl.UnsupportedError, match=r'(?s)cannot take "evenness".*--solver highs'):
        best(text, "structured")


def test_a_maximum_without_a_step_is_rounded_only_on_request():
    model = cropdsl.loads(EARNING + f"require r: max({WHEAT} * 0.7182818285, {WHEAT} * 1.1415926536 - 4) <= 9")
    with pytest.raises(cropdsl.UnsupportedError, match=r'(?s)max or abs in "r".*--resolution'):
        cropdsl.to_bqm(model)
    assert "rounded to steps of 0.5" in cropdsl.to_bqm(model, resolution=0.5).warnings[0].message


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (f"benefit b = max({WHEAT}, 3)", "this max makes the model non-convex"),
        (f"penalty b for each period = (2 - period) * abs({WHEAT} - 1)", "makes the model non-convex for period 3"),
        (f"require r: abs({WHEAT} - 4) == 1", "an equality must be linear"),
        ("decide x\nbenefit b = x * x", "linear"),
        ("decide x[periods]\nbenefit b for each period = x[period - 1]", "keep it from being reached"),
        ("decide x whole at least 0.2 at most 0.8", "no whole number lies between"),
        ("require r: sum(1 per planting within 2) <= 1", "for each period"),
        ("benefit b per planting where period mod 2 == 0 = 1", "remainder"),
        ("variable hired", "decide"),
        (f"require r for each farm: {WHEAT} <= 1 soft 2.5 - farm.area", "-0.5 for farm South"),
    ],
)
def test_a_mistake_is_told_by_its_cause(text, said):
    assert said in str(refusal(BASE + text)).replace('"', "")


def test_new_keywords_are_still_names():
    text = "param split = 2\nparam decide = 3\nparam whole = 1\nparam overall = 1\nparam include = 1\n"
    assert best(BASE + text + "benefit any per planting = split * decide * whole * overall * include").objective == 36


def test_a_rule_that_a_parameter_switches_off_gets_no_warning():
    assert cropdsl.loads(BASE + 'param on = no\nforbid f: planting where on and crop == "Oats"').warnings == ()
    assert "never applies" in cropdsl.loads(BASE + "forbid f: planting where crop.worth > 9").warnings[0].message


def test_what_costs_nothing_is_not_listed_or_signed():
    score = cropdsl.evaluate(cropdsl.loads(BASE + f"require r: {WHEAT} <= 1 soft 0"), ALL_WHEAT)
    assert score.violations == ()
    assert figure(-1e-9) == "0.0000"
    assert figure(-0.001, beside=1e5) == "0.00"


def test_any_crops_has_no_rule_and_no_term():
    result = best(EARNING + "plant any crops")
    assert len(result.plan) == 18
    assert dict(result.terms) == {"v": 165}
    assert result.diagnostics == ()


@pytest.mark.parametrize("solver", ["auto", "highs", "gurobi", "columns"])
def test_unbounded_names_the_decision_and_is_not_infeasible(solver):
    result = best(RUNAWAY, solver)
    assert result.status == "unbounded"
    assert result.plan is None
    assert '"loan[2]" can grow for ever' in result.diagnostics[0].message
    assert best(RUNAWAY + f"require r: {WHEAT} == 1", solver.replace("columns", "auto")).status == "infeasible"


def test_the_solvers_own_unbounded_is_not_infeasible_either():
    model = cropdsl.loads(RUNAWAY)
    with pytest.raises(UnboundedError):
        highs.solve_problem(presolve(model), Run())
    with pytest.raises(UnboundedError):
        gurobi.solve(model, Run(), GurobiOptions())
    ones = np.ones(1)
    ray = highs.Program(ones, 0.0, 0 * ones, np.inf * ones, ones > 0, sparse.csr_array([[1.0]]), ones, np.inf * ones)
    with pytest.raises(UnboundedError):
        highs.optimise(ray, Run())


def test_unbounded_has_exit_status_2(folder):
    (folder / "m.crop").write_text(RUNAWAY + "param cap = 1\nrequire r where cap > 0: loan[2] <= cap")
    assert run_json("solve", "m.crop", "--set", "cap=0", status=2)["status"] == "unbounded"
    rows = run_json("sweep", "m.crop", "--vary", "cap=0,3")["settings"]
    assert [(row["status"], row["objective"]) for row in rows] == [("unbounded", None), ("optimal", 81)]


def test_a_decisions_bounds_take_part_in_a_conflict():
    text = f"decide hire whole at most 2\ndecide other\nrequire a: {WHEAT} <= 4 * hire\nrequire b: {WHEAT} >= 10"
    conflict = best(BASE + text).details["conflict"]
    assert [rule["rule"] for rule in conflict["rules"]] == ["hire", "a", "b"]
    assert conflict["minimal"]


def test_an_open_decision_gets_its_best_value_or_the_least_miss():
    text = EARNING + f"decide hire whole at most CAP\npenalty wage = 3 * hire\nrequire r: {WHEAT} <= 4 * hire"
    score = cropdsl.evaluate(cropdsl.loads(text.replace("CAP", "9")), ALL_WHEAT)
    assert score.objective == 75 - 12
    assert score.decisions == {"hire": {(): 4}}
    (miss,) = cropdsl.evaluate(cropdsl.loads(text.replace("CAP", "2")), ALL_WHEAT).violations
    assert miss.rule == "r"
    assert miss.amount == close(7)
    with pytest.raises(cropdsl.InputError, match='no value for the decision "hire"'):
        cropdsl.to_cqm(cropdsl.loads(text.replace("CAP", "9"))).encode(ALL_WHEAT)


def test_auto_has_a_plan_where_the_model_is_too_large_for_highs(monkeypatch):
    monkeypatch.setattr(sizes, "SMALL", 0)
    monkeypatch.setattr(sizes, "LARGEST_FOR_HIGHS", -1)
    model = cropdsl.loads(EARNING + f"decide hire\npenalty wage = 0.1 * hire\nrequire r: {WHEAT} <= hire")
    result = cropdsl.solve(model)
    assert result.objective == close(73.5)
    assert result.bound == close(73.5)
    assert result.details["bound_from"] == "prices on shared diagrams"


def test_bits_from_a_sample_set_are_decoded(folder):
    (folder / "m.crop").write_text(EARNING + "decide n whole at least 2 at most 7\nbenefit b = min(n, 5) - 0.5 * n")
    model = cropdsl.load("m.crop")
    compiled = cropdsl.to_bqm(model)
    samples = dimod.SampleSet.from_samples_bqm([compiled.encode(cropdsl.solve(model).plan)], compiled.bqm)
    (folder / "s.json").write_text(json.dumps(samples.to_serializable()))
    assert run_json("decode", "m.crop", "s.json")["decisions"] == [{"name": "n", "index": [], "value": 5}]


def test_an_included_file_has_its_own_folder_and_its_own_lines(folder):
    (folder / "rules").mkdir()
    (folder / "rules/limits.csv").write_text("crop,most\nWheat,2\nOats,0\nBeans,9\n")
    rules = 'table most[crops] from "limits.csv"\nrequire r for each crop: sum(1 per planting) <= most[crop]\n'
    (folder / "rules/a.crop").write_text(rules)
    (folder / "m.crop").write_text(EARNING + 'include "rules/a.crop"')
    assert run_json("solve", "m.crop")["objective"] == 48
    assert "is an input" in run("compile", "m.crop", "--to", "lp", "-o", "rules/a.crop", status=2).stderr
    (folder / "rules/a.crop").write_text(rules + "forbid f: planting where crop.wrth > 1")
    assert "a.crop:3:31: error" in run("check", "m.crop", status=2).stderr


def test_an_include_may_not_circle_or_leave_the_folder(folder):
    (folder / "inner").mkdir()
    (folder / "inner/m.crop").write_text(BASE + 'include "../b.crop"')
    (folder / "b.crop").write_text('include "inner/m.crop"')
    assert "in a circle" in run("check", "inner/m.crop", status=2).stderr
    with pytest.raises(cropdsl.InputError, match="outside the folder"):
        cropdsl.load("inner/m.crop", files="inner")


def test_a_result_has_the_best_decisions_for_its_plantings():
    text = (
        BASE
        + """
    decide sold at most 100
    require grown: sold <= sum(crop.worth * farm.area per planting)
    benefit sales = 3 * sold
    """
    )
    model = cropdsl.loads(text)
    oats = cropdsl.solve(model, fix=[(farm, period, "Oats") for farm in model.farms for period in model.periods]).plan
    unsold = dataclasses.replace(oats, decisions={"sold": {(): 1.0}})
    assert cropdsl.evaluate(model, unsold).objective == 3
    for solver in ("auto", "highs", "local"):
        result = cropdsl.solve(model, solver, start=unsold, time_limit=0)
        assert result.objective == close(180)
        assert result.details["objective_before_best_decisions"] == 3
