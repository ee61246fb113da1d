"""One suite for every target and solver: the same optimum as brute force, and `decode` undoes `encode`."""

import importlib.util
import itertools
from collections import defaultdict
from dataclasses import dataclass, replace

import dimod
import pytest
from compiled_values import cqm_value, gurobi_optimum
from helpers import close
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from oracles import lowest_states
from random_models import feasible_models, models
from random_sequences import pattern_models

import cropdsl
from cropdsl.solvers.catalogue import SOLVERS

fewer = settings(max_examples=settings().max_examples // 2)


def bqm_optimum(compiled, bqm=None):
    best = lowest_states(compiled.bqm if bqm is None else bqm).first
    return -best.energy, best.sample


def pyqubo_bqm(compiled):
    return compiled.expression.compile().to_bqm(feed_dict=compiled.feed_dict)


def cqm_optimum(compiled):
    assume(0 < len(compiled.cqm.variables) <= 14)
    every = dimod.ExactSolver().sample(dimod.BQM(dict.fromkeys(compiled.cqm.variables, 0), {}, 0, "BINARY"))
    best = dimod.SampleSet.from_samples_cqm(every, compiled.cqm).filter(lambda row: row.is_feasible).first
    return -best.energy, best.sample


def gurobi_value(compiled, values):
    for variable in compiled.model.getVars():
        variable.LB = variable.UB = values[variable.VarName]
    return gurobi_optimum(compiled)[0]


@dataclass
class Target:
    compile: object
    optimum: object
    value: object


TARGETS = [
    pytest.param(Target(cropdsl.to_bqm, bqm_optimum, lambda c, values: -c.bqm.energy(values)), id="bqm"),
    pytest.param(Target(cropdsl.to_cqm, cqm_optimum, cqm_value), id="cqm"),
    pytest.param(Target(cropdsl.to_gurobi, gurobi_optimum, gurobi_value), id="gurobi-linear"),
    pytest.param(
        Target(lambda model: cropdsl.to_gurobi(model, formulation="quadratic"), gurobi_optimum, gurobi_value),
        id="gurobi-quadratic",
    ),
    pytest.param(
        Target(cropdsl.to_pyqubo, lambda c: bqm_optimum(c, pyqubo_bqm(c)), lambda c, v: -pyqubo_bqm(c).energy(v)),
        id="pyqubo",
        marks=pytest.mark.skipif(not importlib.util.find_spec("pyqubo"), reason="PyQUBO has no wheel for this Python"),
    ),
]


@pytest.mark.parametrize("target", TARGETS)
@given(case=feasible_models())
def test_a_target_has_the_brute_force_optimum(target, case):
    compiled = target.compile(case.model)
    optimum, sample = target.optimum(compiled)
    score = cropdsl.evaluate(case.model, compiled.decode(sample))
    assert optimum == pytest.approx(case.best, abs=1e-4)
    assert score.objective == close(case.best)
    assert score.feasible


@pytest.mark.parametrize("target", TARGETS)
@given(case=feasible_models())
def test_decode_undoes_encode_which_keeps_the_objective(target, case):
    objective, plan = case.rng.choice(case.feasible_plans)
    compiled = target.compile(case.model)
    values = compiled.encode(plan)
    assume(values)
    assert set(compiled.decode(values)) == set(plan)
    assert target.value(compiled, values) == close(objective)


def value_of(expression, values):
    if hasattr(expression, "energy"):
        return expression.energy({name: values[name] for name in expression.variables})
    if hasattr(expression, "getConstant"):
        terms = range(expression.size())
        return expression.getConstant() + sum(
            expression.getCoeff(k) * values[expression.getVar(k).VarName] for k in terms
        )
    return value_of(expression.compile().to_bqm(), values)


def in_walls(model):
    assume(model.plant.exclusive)
    return cropdsl.to_bqm(model, encoding="domain-wall")


ADDRESSABLE = [
    *(pytest.param(each.values[0].compile, id=each.id, marks=each.marks) for each in TARGETS),
    pytest.param(in_walls, id="domain-wall"),
    pytest.param(lambda model: cropdsl.to_cqm(model, presolve=False), id="no-presolve"),
]


@pytest.mark.parametrize("compile_", ADDRESSABLE)
@fewer
@given(case=st.one_of(feasible_models(), pattern_models(most_plans=100).filter(lambda case: case.best is not None)))
def test_planting_is_1_exactly_for_the_plans_plantings(compile_, case):
    _, plan = case.rng.choice(case.feasible_plans)
    model = case.model
    compiled = compile_(model)
    values = compiled.encode(plan)
    assert [record.name for record in compiled.variables()] == list(values)
    for planting in itertools.product(model.farms, model.periods, model.crops):
        assert value_of(compiled.planting(*planting), values) == (planting in plan)


def cqm_violations(compiled, values):
    return compiled.cqm.violations(values, clip=True)


def gurobi_violations(compiled, values):
    """With the variables for misses at 0."""
    values = values | {record.name: 0 for record in compiled.variables() if record.kind == "miss"}
    excess = {row: value_of(compiled.model.getRow(row), values) - row.RHS for row in compiled.model.getConstrs()}
    return {row.ConstrName: {"<": max(x, 0), ">": max(-x, 0), "=": abs(x)}[row.Sense] for row, x in excess.items()}


@pytest.mark.parametrize("presolve", [True, False])
@pytest.mark.parametrize(
    ("compile_", "violations"), [(cropdsl.to_cqm, cqm_violations), (cropdsl.to_gurobi, gurobi_violations)]
)
@fewer
@given(case=feasible_models(lambda case: case.rows))
def test_a_rows_violation_over_its_scale_is_what_evaluate_reports(compile_, violations, presolve, case):
    model = case.model
    compiled = compile_(model, presolve=presolve)
    without_rows = replace(model, requirements=())
    plan = cropdsl.solve(without_rows, "highs").plan
    assume(all(value_of(compiled.planting(*each), defaultdict(lambda: 1)) for each in plan))
    missed = {(each.rule, tuple(each.where.values())): each.amount for each in cropdsl.evaluate(model, plan).violations}
    by_name = violations(compiled, compiled.encode(plan))
    for rule in model.requirements:
        rows = compiled.constraints(rule.name)
        assert presolve or [row.scale for row in rows] == [1] * len(rule)
        for row in rows if rule.is_hard or rule.weight.all() else ():
            assert by_name[row.name] / row.scale == pytest.approx(missed.get((rule.name, row.index), 0), abs=1e-5)


def small_qpu():
    from dwave.system.testing import MockDWaveSampler

    return MockDWaveSampler(topology_type="pegasus", topology_shape=[4], parameter_warnings=False)


class GroundState:
    """A dimod sampler of the user's own."""

    def sample(self, bqm):
        return lowest_states(bqm)


# For each solver: its options, and whether it must reach the optimum.
RUNS = {
    "auto": ("auto", dict, True),
    "structured": ("structured", dict, False),
    "highs": ("highs", dict, True),
    "local": ("local", dict, False),
    "columns": ("columns", dict, False),
    "gurobi": ("gurobi", dict, True),
    "gurobi-quadratic": ("gurobi", lambda: {"formulation": "quadratic"}, True),
    "anneal": ("anneal", lambda: {"reads": 30}, False),
    "random": ("random", lambda: {"reads": 30}, False),
    "qpu": ("qpu", lambda: {"sampler": small_qpu(), "reads": 20}, False),
    "hierarchical": ("hierarchical", lambda: {"cluster_size": 2, "reads": 10, "sweeps": 50}, False),
    "leap": ("leap", lambda: {"sampler": dimod.ExactCQMSolver()}, True),
    "sampler": (GroundState(), dict, True),
}


def test_every_solver_takes_part():
    assert SOLVERS.keys() <= RUNS.keys()


@pytest.mark.parametrize("name", RUNS)
@fewer
@given(case=models())
def test_a_solver_agrees_with_brute_force(name, case):
    solver, options, exact = RUNS[name]
    if name in ("qpu", "sampler"):
        assume(case.best is not None and cropdsl.to_bqm(case.model).bqm.num_variables <= 16)
    assume(name != "leap" or case.model.layout.planting_count <= 12)
    assume(name not in ("structured", "columns", "local") or case.plant != "soft")
    result = cropdsl.solve(case.model, solver, gap=0, **options())
    if name == "columns" and result.status == "no_plan":
        # Its LP can have a solution where whole numbers have none, or none among its sequences.
        assert case.best is None or result.bound >= case.best - 1e-6
        return
    if case.best is None:
        assert result.status in (("infeasible", "no_plan") if name == "local" else ("infeasible",))
        assert result.plan is None
        return
    scored = {frozenset(plan): objective for objective, plan in case.feasible_plans}
    assert result.objective == close(scored[frozenset(result.plan)])
    assert result.bound is None or result.bound >= case.best - 1e-6
    assert not exact or result.objective == close(case.best)
