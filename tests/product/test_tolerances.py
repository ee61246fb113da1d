"""Feasible and proven mean the same everywhere: at the tolerance, in any unit, and under any option."""

import threading

import dimod
import pytest
from helpers import BASE, close
from hypothesis import assume, given, reject, settings
from oracles import gurobi_optimum, highs_optimum, lowest_states
from random_models import edge_models, named

import cropdsl
from cropdsl.targets.files import write_model

more = settings(max_examples=2 * settings().max_examples)


def all_plans(case, count):
    slots = case.sizes[0] * case.sizes[1]
    return [case.plan_from(case.rng.choices(case.options, k=slots)) for _ in range(count)]


@more
@given(edge_models())
def test_evaluate_agrees_with_decimal_arithmetic(case):
    for plan in all_plans(case, 10):
        objective, feasible = case.score(plan)
        score = cropdsl.evaluate(case.model, named(plan))
        assert score.objective == case.near(objective)
        assert score.feasible == feasible


@pytest.mark.parametrize(
    ("solver", "options"),
    [("auto", {}), ("highs", {}), ("gurobi", {}), ("gurobi", {"formulation": "quadratic"}), ("structured", {})],
)
@more
@given(case=edge_models())
def test_what_a_solver_proves_is_true(solver, options, case):
    assume(solver != "structured" or case.plant != "soft")
    result = cropdsl.solve(case.model, solver, gap=0, **options)
    if case.best is None:
        assert result.status == "infeasible"
        return
    # Gurobi may overlook a tiny miss of a very costly soft row. Then nothing is called optimal.
    assert result.objective == case.near(case.best) or (
        solver in ("structured", "gurobi") and result.status == "feasible"
    )
    assert result.bound >= case.best or result.bound == case.near(case.best, 8)
    assert solver == "structured" or result.bound == case.near(case.best, 5)


@more
@given(edge_models())
def test_a_cqm_accepts_just_the_feasible_plans(case):
    assume(case.best is not None)
    compiled = cropdsl.to_cqm(case.model)
    assume(compiled.cqm.variables)
    for plan in all_plans(case, 10):
        objective, feasible = case.score(plan)
        try:
            values = compiled.encode(named(plan))
        except cropdsl.InputError:
            assert not feasible
            continue
        sample = dimod.SampleSet.from_samples_cqm([values], compiled.cqm).first
        assert sample.is_feasible == feasible
        assert not feasible or -sample.energy == case.near(objective, 6)


@more
@given(edge_models())
def test_a_bqm_is_exact_or_refused(case):
    assume(case.best is not None)
    try:
        compiled = cropdsl.to_bqm(case.model)
    except cropdsl.UnsupportedError:
        reject()
    bqm = compiled.bqm.copy()
    bqm.scale(1 / float(case.unit))
    ground = lowest_states(bqm).first.sample
    score = cropdsl.evaluate(case.model, compiled.decode(ground))
    assert score.feasible
    assert score.objective == case.near(case.best, 6)
    assert -compiled.bqm.energy(ground) == case.near(case.best, 6)


def thirds(area, limit=">= 1"):
    """Three small fields of clover just reach the limit, or just miss it; the large one then has to help."""
    return cropdsl.loads(f"""periods 1..1
        farms {{ name, area \n A, {area} \n B, {area} \n C, {area} \n D, 0.61 }}
        crops {{ name, worth \n Wheat, 10 \n Clover, 0 }}
        benefit value per planting = crop.worth * farm.area
        require clover: sum(farm.area per planting where crop == "Clover") {limit}""")


@pytest.mark.parametrize("reader", [highs_optimum, gurobi_optimum])
@pytest.mark.parametrize("to", ["lp", "mps"])
@pytest.mark.parametrize(
    ("area", "limit", "best"), [(0.3333331, ">= 1", 6.1), (0.3333331, "== 1", 6.1), (0.3333328, ">= 1", 3.333328)]
)
def test_a_file_has_the_tolerance_in_its_rows(tmp_path, reader, to, area, limit, best):
    with (tmp_path / f"m.{to}").open("wb") as file:
        write_model(thirds(area, limit), to, file)
    assert reader(tmp_path / f"m.{to}")[0] == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("solver", ["highs", "gurobi"])
def test_near_misses_among_many_equal_fields_are_cut_off(solver):
    fields = "\n".join(f"F{k}, 0.333332999999" for k in range(30))
    model = cropdsl.loads(f"""periods 1..1
        farms {{ name, area \n {fields} \n Large, 7.1234567891 }}
        crops {{ name, worth \n Wheat, 1 \n Clover, 0 }}
        benefit value per planting = crop.worth * farm.area
        require clover: sum(farm.area per planting where crop == "Clover") >= 1""")
    result = cropdsl.solve(model, solver)
    assert result.status == "optimal"
    assert sum(crop == "Clover" for _, _, crop in result.plan) == 4


def test_a_cqm_does_not_let_a_large_limit_excuse_a_miss():
    text = BASE + 'require r: sum(333334 per planting where crop == "Oats") + sum(1 per planting) <= 2000008'
    compiled = cropdsl.to_cqm(cropdsl.loads(text))
    oats = [(farm, period, "Oats") for farm in ("North", "South") for period in (1, 2, 3)]
    assert not compiled.cqm.check_feasible(compiled.encode(oats))
    assert compiled.cqm.check_feasible(compiled.encode([*oats[1:], ("North", 1, "Wheat")]))


@pytest.mark.parametrize("unit", [1e-12, 1e-7, 1e9])
@pytest.mark.parametrize("solver", ["auto", "structured", "hierarchical"])
def test_the_unit_of_the_objective_changes_no_result(solver, unit):
    text = (
        BASE
        + """param unit = 1
        benefit value per planting = unit * crop.worth * farm.area
        synergy after per succession where previous.family == "Legumes" = unit * 2.5 * farm.area
        forbid again: succession where previous == crop"""
    )
    result = cropdsl.solve(cropdsl.loads(text, {"unit": unit}), solver)
    assert result.objective == pytest.approx(72.5 * unit, rel=1e-9, abs=0)


def crowded_grid():
    farms = "\n".join(f"F{k}" for k in range(150))
    crops = "\n".join(f"C{k}, G{k % 2}, {5 + k}" for k in range(8))
    return cropdsl.loads(f"""periods 1..6
        plant one crop soft 2
        farms {{ name \n {farms} }}
        crops {{ name, family, worth \n {crops} }}
        neighbors within 1.5
        forbid alike: border where crop.family == neighbor_crop.family
        benefit value per planting = crop.worth
        penalty pests per neighbor within 1 = 0.05""")


def test_auto_has_a_plan_where_one_crop_everywhere_is_impossible():
    model = crowded_grid()
    bare = cropdsl.evaluate(model, []).objective
    assert bare == close(-1800)
    assert cropdsl.solve(model, time_limit=0).objective >= bare
    stop = threading.Event()

    def stop_at_a_gain(progress):
        if (progress.objective or 0) > 0:
            stop.set()

    result = cropdsl.solve(model, gap=0.5, time_limit=8, stop=stop, progress=stop_at_a_gain)
    assert result.objective > 0
