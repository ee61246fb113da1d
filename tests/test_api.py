"""The library, as a program that embeds it sees it."""

import inspect
import io
import pickle
from dataclasses import fields, is_dataclass

import pytest
from helpers import BASE, close, example, refusal, run

import cropdsl
from cropdsl.base.options import OPTIONS
from cropdsl.solvers.catalogue import SOLVERS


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
