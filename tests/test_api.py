"""The library, as a program that embeds it sees it."""

import io
import pickle

import dimod
import pandas as pd
import pytest
from helpers import BASE, MODELS, close, example, posix_only, refusal, run

import cropdsl

TEXT = 'periods 1..1\nfarms from "f.csv"\ncrops { name \n A }\nbenefit v per planting = farm.area'


@pytest.mark.parametrize(
    "table",
    [
        [["name", "area"], ["N", 2], ["S", 3.5]],
        [{"name": "N", "area": 2}, {"name": "S", "area": 3.5}],
        {"name": ["N", "S"], "area": [2, 3.5]},
        pd.DataFrame({"name": ["N", "S"], "area": [2, 3.5]}),
        pd.DataFrame({"area": [2, 3.5]}, index=["N", "S"]),
        "name;area\nN;2\nS;3,5",
    ],
)
def test_tables_in_memory(table):
    model = cropdsl.loads(TEXT, data={"f.csv": table}, files=False)
    assert cropdsl.evaluate(model, [("N", 1, "A"), ("S", 1, "A")]).objective == 5.5


@posix_only
def test_file_access_can_be_forbidden_or_confined(tmp_path):
    inside = tmp_path / "inside"
    inside.mkdir()
    for folder in (tmp_path, inside):
        (folder / "f.csv").write_text("name,area\nN,1")
    (inside / "link.csv").symlink_to(tmp_path / "f.csv")
    assert cropdsl.loads(TEXT, files=inside).farms == ("N",)
    assert "turned off" in str(refusal(TEXT, files=False))
    for name in ("../f.csv", "link.csv", str(tmp_path / "f.csv")):
        assert "outside the folder" in str(refusal(TEXT.replace("f.csv", name), files=inside))


def test_the_library_prints_nothing(capfd):
    model = cropdsl.loads(BASE + "param unused = 1\nbenefit v per planting = crop.worth")
    for solver in ("highs", "gurobi", "anneal"):
        assert cropdsl.solve(model, solver).objective == 30
    cropdsl.to_gurobi(model).model.optimize()
    assert capfd.readouterr() == ("", "")


def test_errors_are_one_family_and_cross_processes():
    error = refusal(BASE + "benefit v per planting = wroth", cropdsl.CropError)
    assert pickle.loads(pickle.dumps(error)).diagnostics == error.diagnostics
    for call in (
        lambda model: cropdsl.solve(model, "nothing"),
        lambda model: cropdsl.solve(model, "highs", reads=3),
        lambda model: cropdsl.solve(model, "anneal", reads=0),
        lambda model: cropdsl.to_gurobi(model).decode(),
        lambda model: cropdsl.to_bqm(model).decode({}),
        lambda model: cropdsl.evaluate(model, [("West", 1, "Oats")]),
    ):
        with pytest.raises(cropdsl.InputError):
            call(cropdsl.loads(BASE))


def test_every_public_name_exists():
    assert all(getattr(cropdsl, name) for name in cropdsl.__all__)


@pytest.mark.parametrize("formulation", ["linear", "quadratic"])
def test_a_gurobi_model_has_the_names_of_the_lp_file(folder, formulation):
    import gurobipy

    run("compile", MODELS / "arable/model.crop", "-o", "m.lp", "--formulation", formulation)
    built = cropdsl.to_gurobi(example("arable"), formulation=formulation).model
    read = gurobipy.read("m.lp", gurobipy.Env(params={"OutputFlag": 0}))
    assert {v.VarName for v in built.getVars()} == {v.VarName for v in read.getVars()} - {"Constant"}
    assert [row.ConstrName for row in built.getConstrs()] == [row.ConstrName for row in read.getConstrs()]


def test_a_cqm_file_keeps_discrete_and_soft_constraints(folder):
    run("compile", "models/arable/model.crop", "-o", "m.cqm")
    with open("m.cqm", "rb") as file:
        cqm = dimod.CQM.from_file(file)
    assert cqm.is_equal(cropdsl.to_cqm(example("arable")).cqm)
    assert {label.split("(")[0] for label in cqm.discrete} == {"plant"}
    assert {row.lhs.weight() for row in cqm.constraints.values() if row.lhs.is_soft()} == {35}


def test_pyqubo_names_the_broken_rule_and_takes_other_weights():
    pytest.importorskip("pyqubo")
    compiled = cropdsl.to_pyqubo(cropdsl.loads(BASE + "forbid again: succession where previous == crop"))
    values = compiled.encode([(farm, period, "Oats") for farm in ("North", "South") for period in (1, 2, 3)])
    decoded = compiled.expression.compile().decode_sample(values, "BINARY", {**compiled.feed_dict, "again": 7})
    assert list(decoded.constraints(only_broken=True)) == ["again"]
    assert decoded.energy == close(4 * 7)
    assert len(compiled.decode(decoded)) == 6


def test_a_plan_may_be_given_as_its_dataframe_or_with_periods_as_text():
    model = example("mixed")
    plan = cropdsl.solve(model).plan
    frame = plan.to_dataframe()
    assert cropdsl.evaluate(model, frame).objective == close(cropdsl.evaluate(model, plan).objective)
    assert cropdsl.evaluate(model, frame.astype({"period": str})).feasible
    small = cropdsl.loads(BASE + "benefit v per planting = period")
    assert cropdsl.evaluate(small, [("North", "2", "Oats"), ("South", 3.0, "Oats")]).objective == 5
    with pytest.raises(cropdsl.InputError, match="a farm, a period and a crop"):
        cropdsl.evaluate(small, ["North"])


def test_a_compiled_bqm_pickles():
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth require r: sum(crop.worth per planting) <= 20")
    plan = cropdsl.solve(model).plan
    compiled = cropdsl.to_bqm(model)
    again = pickle.loads(pickle.dumps(compiled))
    assert again.encode(plan) == compiled.encode(plan)
    assert again.decode(compiled.encode(plan)) == plan


@pytest.mark.parametrize("kind", [io.BytesIO, io.StringIO])
def test_writers_take_open_files(kind, tmp_path):
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth")
    plan = cropdsl.solve(model).plan
    writers = {
        "csv": lambda file: cropdsl.write_plan(model, plan, file),
        "json": lambda file: cropdsl.write_plan(model, plan, file, "json"),
        "lp": lambda file: cropdsl.write_model(model, file, "lp"),
        "html": lambda file: cropdsl.write_report(model, plan, file),
    }
    for suffix, write in writers.items():
        write(file := kind())
        write(path := tmp_path / f"f.{suffix}")
        assert file.getvalue() in (path.read_bytes(), path.read_text(encoding="utf-8"))
    with open(tmp_path / "p.xlsx", "wb") as file:
        cropdsl.write_plan(model, plan, file)
    with open(tmp_path / "p.xlsx", "rb") as file:
        assert cropdsl.read_plan(model, file) == plan
    with pytest.raises(cropdsl.InputError, match="binary mode"):
        cropdsl.write_plan(model, plan, io.StringIO(), "xlsx")


def test_a_report_is_not_written_under_the_name_of_another_format(folder):
    assert "prints it as a PDF" in run("solve", "models/garden/model.crop", "--report", "x.pdf", status=2).stderr
    assert not (folder / "x.pdf").exists()
