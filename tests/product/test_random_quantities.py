"""Split land, decisions, totals, windows and overall scopes, on every solver and target, against listed sequences."""

import dimod
import numpy as np
import pytest
from hypothesis import assume, given, reject, settings
from oracles import cbc_solution, glpk_solution, gurobi_optimum, highs_optimum, lowest_states, scip_optimum
from random_models import named
from random_quantities import quantity_models, solvable_models
from scipy import optimize

import cropdsl
from cropdsl.clusters.decoding import decode_files
from cropdsl.targets.files import write_model

fewer = settings(max_examples=settings().max_examples // 2)


def near(value):
    return pytest.approx(value, rel=1e-5, abs=2e-4)


def assert_best(case, plan):
    score = cropdsl.evaluate(case.model, plan)
    assert score.objective == near(case.best)
    assert score.feasible


@pytest.mark.parametrize(
    ("solver", "options"), [("auto", {}), ("columns", {}), ("gurobi", {}), ("gurobi", {"formulation": "quadratic"})]
)
@given(case=quantity_models())
def test_a_solver_agrees_with_the_listing(solver, options, case):
    assume(solver != "columns" or case.plant != "soft")
    try:
        result = cropdsl.solve(case.model, solver, gap=0, **options)
    except cropdsl.DependencyError:
        reject()  # Too large for the licence that comes with gurobipy.
    is_an_lp = len(case.split) == case.sizes[0] and not case.least and not any(d[1] for d in case.decisions)
    may_fall_short = solver == "columns" and not is_an_lp
    if case.best is None:
        assert result.status in ("infeasible", "no_plan" if may_fall_short else "")
    elif case.best == np.inf:
        assert result.status == "unbounded"
    elif may_fall_short:
        assert result.bound >= case.best - 1e-4
        assert result.plan is None or result.objective <= case.best + 1e-4
    else:
        assert result.status == "optimal"
        assert result.objective == near(case.best)
        assert result.bound == near(case.best)


@pytest.mark.parametrize(("solver", "options"), [("structured", {}), ("hierarchical", {"cluster_solver": "highs"})])
@fewer
@given(case=solvable_models(soft_rows_only=True))
def test_windows_and_bent_totals_need_no_special_solver(solver, options, case):
    result = cropdsl.solve(case.model, solver, gap=0, **options)
    plan = [(int(farm[1:]), period, int(crop[1:])) for farm, period, crop in result.plan]
    assert result.objective == near(case.optimum(plan))
    assert result.bound is None or result.bound >= case.best - 1e-4


@given(case=quantity_models())
def test_evaluate_gives_open_decisions_their_best_values(case):
    assume(case.best != np.inf)
    plan = case.plan_from([case.rng.choice(case.options) for _ in range(case.sizes[0] * case.sizes[1])])
    expected = case.optimum(plan)
    assume(expected != np.inf and (case.best is not None or all(most < np.inf for *_, most in case.decisions)))
    score = cropdsl.evaluate(case.model, named(plan))
    assert score.feasible == (expected is not None)
    assert expected is None or score.objective == near(expected)


def written(case, folder, to, **options):
    with open(folder / f"model.{to}", "wb") as file:
        write_model(case.model, to, file, **options)
    return folder / f"model.{to}"


@pytest.mark.parametrize("to", ["lp", "mps"])
@pytest.mark.parametrize("read", [highs_optimum, scip_optimum, gurobi_optimum])
@fewer
@given(case=solvable_models())
def test_a_file_means_the_same_to_other_solvers(tmp_path_factory, to, read, case):
    folder = tmp_path_factory.mktemp("files")
    path = written(case, folder, to)
    assume(read is not gurobi_optimum or path.stat().st_size < 100_000)
    optimum, values = read(path)
    assert optimum == near(case.best)
    solution = folder / "model.sol"
    solution.write_text("# Objective value\n" + "".join(f"{name} {value!r}\n" for name, value in values.items()))
    assert_best(case, decode_files(case.model, None, [solution])[0])


@pytest.mark.parametrize("to", ["lp", "mps"])
@pytest.mark.parametrize("run", [cbc_solution, glpk_solution])
@fewer
@given(case=solvable_models())
def test_solutions_with_few_digits_decode_to_feasible_plans(tmp_path_factory, to, run, case):
    folder = tmp_path_factory.mktemp("files")
    assert -run(written(case, folder, to, minimize=True), folder / "model.sol") == near(case.best)
    assume("y(" in (folder / "model.sol").read_text())
    score = cropdsl.evaluate(case.model, decode_files(case.model, None, [folder / "model.sol"])[0])
    assert score.objective == pytest.approx(case.best, rel=1e-3, abs=1e-2)
    assert score.feasible


def cqm_optimum(cqm):
    """For one without products. Each soft constraint gets two variables for its miss."""
    names = list(cqm.variables)
    count = len(cqm.constraints)
    matrix = np.hstack([np.zeros((count, len(names))), np.eye(count), -np.eye(count)])
    lower, upper, weights = np.zeros((3, count))
    for row, constraint in enumerate(cqm.constraints.values()):
        matrix[row, [names.index(name) for name in constraint.lhs.linear]] = list(constraint.lhs.linear.values())
        limit = constraint.rhs - constraint.lhs.offset
        lower[row] = -np.inf if constraint.sense is dimod.sym.Sense.Le else limit
        upper[row] = np.inf if constraint.sense is dimod.sym.Sense.Ge else limit
        weights[row] = constraint.lhs.weight() if constraint.lhs.is_soft() else 0
    ends = np.array([(cqm.lower_bound(name), cqm.upper_bound(name)) for name in names])
    ends = np.where(np.abs(ends) > 1e15, np.sign(ends + 0.5) * np.inf, ends)
    result = optimize.milp(
        [*(cqm.objective.get_linear(name) for name in names), *weights, *weights],
        integrality=[cqm.vartype(name) is not dimod.REAL for name in names] + [False] * 2 * count,
        bounds=optimize.Bounds(
            [*ends[:, 0], *[0] * 2 * count], [*ends[:, 1], *np.tile(np.where(weights, np.inf, 0), 2)]
        ),
        constraints=optimize.LinearConstraint(matrix, lower, upper) if count else (),
        options={"mip_rel_gap": 0, "presolve": False},
    )
    return -result.fun - cqm.objective.offset


@given(case=solvable_models())
def test_the_cqm_has_the_optimum_and_takes_the_best_plan(case):
    compiled = cropdsl.to_cqm(case.model)
    cqm = compiled.cqm
    assume(cqm.variables)
    plan = cropdsl.solve(case.model, gap=0).plan
    values = compiled.encode(plan)
    row = dimod.SampleSet.from_samples_cqm([values], cqm).first
    assert -row.energy == near(case.best)
    assert row.is_feasible
    assert_best(case, compiled.decode(values))
    if cqm.objective.is_linear() and all(each.lhs.is_linear() for each in cqm.constraints.values()):
        assert cqm_optimum(cqm) == near(case.best)


@pytest.mark.parametrize("formulation", ["linear", "quadratic"])
@fewer
@given(case=solvable_models())
def test_encode_gives_gurobi_a_point_with_the_plans_objective(formulation, case):
    compiled = cropdsl.to_gurobi(case.model, formulation=formulation)
    assume(0 < compiled.model.NumVars <= 200)
    values = compiled.encode(cropdsl.solve(case.model, gap=0).plan)
    for variable in compiled.model.getVars():
        variable.LB = variable.UB = values[variable.VarName]
    compiled.model.optimize()
    assert compiled.model.ObjVal == near(case.best)
    assert_best(case, compiled.decode())


@pytest.mark.parametrize("target", ["bqm", "pyqubo"])
@given(case=solvable_models(in_bits=True))
def test_the_ground_state_is_the_best_plan(target, case):
    if target == "bqm":
        compiled = cropdsl.to_bqm(case.model)
        bqm = compiled.bqm
    else:
        pytest.importorskip("pyqubo")
        compiled = cropdsl.to_pyqubo(case.model)
        bqm = compiled.expression.compile().to_bqm(feed_dict=compiled.feed_dict)
    values = compiled.encode(cropdsl.solve(case.model, gap=0).plan)
    assume(values and set(values) == set(bqm.variables))
    assert -bqm.energy(values) == near(case.best)
    ground = lowest_states(bqm).first
    assert -ground.energy == near(case.best)
    assert_best(case, compiled.decode(ground.sample))


@fewer
@given(case=solvable_models(in_bits=True))
def test_annealing_returns_a_feasible_plan_with_its_decisions(case):
    result = cropdsl.solve(case.model, "anneal", reads=5, sweeps=20)
    assert cropdsl.evaluate(case.model, result.plan).objective == result.objective <= case.best + 1e-4


@pytest.mark.parametrize("suffix", ["csv", "json", "xlsx", "geojson"])
@fewer
@given(case=solvable_models())
def test_a_plan_file_keeps_the_objective(tmp_path_factory, suffix, case):
    path = tmp_path_factory.mktemp("plans") / f"plan.{suffix}"
    plan = cropdsl.solve(case.model, gap=0).plan
    cropdsl.write_plan(case.model, plan, path)
    read = cropdsl.read_plan(case.model, path)
    assert read == plan
    assert_best(case, read)
    if suffix == "json":
        assert read.decisions == plan.decisions
