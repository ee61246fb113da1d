"""Variables have one owner, and solvers, passes and targets say what they take."""

import ast
import inspect
import threading
from dataclasses import fields, is_dataclass, replace

import numpy as np
import pytest
from helpers import BASE, ROOT, run, run_json
from instance import load

import cropdsl
from cropdsl.analysis.interactions import linked_farms
from cropdsl.base.options import OPTIONS
from cropdsl.ir.evaluate import evaluate
from cropdsl.ir.layout import DISTINCT_CROP, DISTINCT_FAMILY, PLANTING, Domain
from cropdsl.ir.plan import solution_of
from cropdsl.solvers.catalogue import SOLVERS
from cropdsl.solvers.kernels import choosing
from cropdsl.starter.generator import benchmark_files

SMALL = "models/rotation-5x6/model.crop"


def with_hired_hours():
    return cropdsl.loads(
        BASE
        + """decide hired[farms] at most 9
        require hours: sum(farm.area per planting where crop == "Wheat") <= 4 + sum(hired[f] for f in farms)"""
    )


def test_the_layout_knows_each_variables_kind_domain_bounds_and_farm():
    layout = with_hired_hours().layout
    planting = layout.number(PLANTING, 1, 2, 0)
    atoms = [layout.atom_of(kind, planting) for kind in (DISTINCT_CROP, DISTINCT_FAMILY)]
    variables = np.array([planting, *atoms, layout.count - 1])
    assert layout.count == 18 + 6 + 4 + 2
    assert layout.farm_of(variables).tolist() == [1, 1, 1, -1]
    assert layout.is_distinct(variables).tolist() == [False, True, True, False]
    assert layout.domains()[variables].tolist() == [Domain.BINARY] * 3 + [Domain.CONTINUOUS]
    assert layout.bounds()[1][variables].tolist() == [1, 1, 1, 9]


@pytest.mark.parametrize(("hired", "broken"), [([5.5, 5.5], []), ([5, 5.5], ["hours"]), ([11, 0], ["hired"])])
def test_evaluate_scores_values_as_well_as_plantings(hired, broken):
    model = with_hired_hours()
    wheat = solution_of(model, [(farm, period, "Wheat") for farm in model.farms for period in model.periods])
    assert evaluate(model, replace(wheat, decided=np.array(hired, float))).broken_rules == broken


@pytest.mark.parametrize("use", [cropdsl.to_bqm, cropdsl.decompose, lambda model: cropdsl.solve(model, "structured")])
def test_what_does_not_take_a_kind_of_variable_refuses_it_by_name(use):
    with pytest.raises(cropdsl.UnsupportedError, match='cannot take "hired"'):
        use(with_hired_hours())


def test_a_refusal_names_the_solvers_that_take_the_rule():
    crowded = cropdsl.loads(BASE + "benefit v per planting = crop.worth\nplant one crop soft 1")
    with pytest.raises(cropdsl.UnsupportedError, match="--solver auto, --solver structured"):
        cropdsl.solve(crowded, "columns")


def test_an_option_is_refused_in_the_words_that_it_was_given_in(folder):
    said = run("solve", SMALL, "--option", "threads=1", status=2).stderr
    assert 'no option "--option"' in said
    assert "option of highs, gurobi, qpu, leap, hierarchical; auto takes --workers" in said
    with pytest.raises(cropdsl.InputError, match=r'(?s)no option "reads".*auto takes workers'):
        cropdsl.solve(cropdsl.loads(BASE), reads=3)


@pytest.mark.parametrize("options", [{"reads": 0}, {"sweeps": 1.5}, {"resolution": "fine"}, {"penalties": {"a": -1}}])
def test_options_are_checked_by_their_type(options):
    with pytest.raises(cropdsl.InputError, match="must be a"):
        cropdsl.solve(cropdsl.loads(BASE), "anneal", **options)


def test_the_help_says_who_takes_each_flag():
    words = " ".join(run("solve", "--help").stdout.split())
    assert "For anneal (1000), hierarchical (200)." in words
    assert "one for each core. For auto, structured, columns, local, hierarchical." in words


def test_one_worker_means_one_thread_and_the_same_plan(folder, monkeypatch):
    assert run_json("solve", SMALL, "--workers", 1)["status"] == "optimal"
    model = load(benchmark_files(600, 27))
    plans = {}
    for workers in (1, 3):
        threads = set()
        with monkeypatch.context() as patch:
            choose = choosing.choose
            patch.setattr(choosing, "choose", lambda *a, c=choose, t=threads: t.add(threading.get_ident()) or c(*a))
            plans[workers] = cropdsl.solve(model, "structured", workers=workers, gap=0.01).plan
        assert (len(threads) > 1) == (workers > 1)
    assert plans[1] == plans[3]


def test_farms_interact_only_where_a_rule_says_so():
    text = BASE + "neighbors nearest 1\n"
    assert linked_farms(cropdsl.loads(text + "forbid a: succession where previous == crop")).tolist() == []
    for rule in ("penalty p per border = 1", "require r: sum(1 per neighbor where crop == neighbor_crop) <= 2"):
        assert linked_farms(cropdsl.loads(text + rule)).tolist() == [[0, 1]]


def test_help_describes_every_argument_attribute_and_option():
    for name in cropdsl.__all__:
        public = getattr(cropdsl, name)
        described = inspect.getdoc(public)
        if inspect.isfunction(public):
            needed = list(inspect.signature(public).parameters)
        else:
            needed = [field.name for field in fields(public)] if is_dataclass(public) and name != "Model" else []
        assert described
        assert [part for part in needed if f"{part}:" not in described and not part.startswith("_")] == []
    for solver in SOLVERS.values():
        assert solver.defaults.keys() <= OPTIONS.keys()
        assert [word for word in (solver.name, *solver.defaults) if word not in cropdsl.solve.__doc__] == []


def test_the_source_has_one_assignment_to_a_line():
    crowded = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "cropdsl").rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Assign) and isinstance(node.targets[0], ast.Tuple) and isinstance(node.value, ast.Tuple)
    ]
    assert crowded == []


def test_a_test_asserts_one_thing_to_a_line():
    def is_crowded(claim):
        is_joined = isinstance(claim, ast.BoolOp) and isinstance(claim.op, ast.And)
        sides = [claim.left, *claim.comparators] if isinstance(claim, ast.Compare) else [claim]
        return is_joined or all(isinstance(side, ast.Tuple) for side in sides)

    crowded = [
        f"{path.name}:{node.lineno}"
        for path in (ROOT / "tests").glob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Assert) and is_crowded(node.test)
    ]
    assert crowded == []
