"""A user's program passes `mypy --strict` with the exported names alone."""

from pathlib import Path

import pytest
from helpers import ROOT

from cropdsl.base.keywords import FileKeywords, SolverKeywords
from cropdsl.solvers.catalogue import SOLVERS
from cropdsl.targets.catalogue import FileOptions

PROGRAM = """
import cropdsl

def names(compiled: cropdsl.CompiledBqm | cropdsl.CompiledGurobi) -> list[str]:
    rows: cropdsl.Records[cropdsl.ConstraintRecord] = compiled.constraints("cap")
    return [variable.name for variable in compiled.variables()] + [row.name for row in rows]

def best(samples: cropdsl.Samples) -> cropdsl.Plan:
    return samples.best.plan

model = cropdsl.load("m.crop")
names(cropdsl.to_bqm(model))
wrong: int = model.mathematics().tex
cropdsl.solve(model, "hierarchical", cluster_size=5, penalties={"cap": 3})
cropdsl.solve(model, "hierarchical", clustersize=5)
cropdsl.sweep(model, {"price": [1, 2]}, reads="five")
cropdsl.write_model(model, "m.lp", minimise=True)
"""


def test_only_the_wrong_lines_are_errors(folder, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    Path("program.py").write_text(PROGRAM)
    report, _, _ = api.run(["--strict", "--follow-imports=silent", "--no-site-packages", "program.py"])
    assert [line.split(":")[1] for line in report.splitlines() if ": error" in line] == ["13", "15", "16", "17"]


def test_the_keywords_are_those_of_the_catalogues():
    assert set(SolverKeywords.__annotations__) == {name for solver in SOLVERS.values() for name in solver.defaults}
    assert set(FileKeywords.__annotations__) == set(vars(FileOptions()))
