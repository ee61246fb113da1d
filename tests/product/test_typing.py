"""A user's program passes `mypy --strict` with the exported names alone."""

from pathlib import Path

import pytest
from helpers import ROOT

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
"""


def test_only_the_wrong_line_is_an_error(folder, monkeypatch):
    api = pytest.importorskip("mypy.api")
    monkeypatch.setenv("MYPYPATH", str(ROOT))
    Path("program.py").write_text(PROGRAM)
    report, _, _ = api.run(["--strict", "--follow-imports=silent", "--no-site-packages", "program.py"])
    assert [line.split(":")[1] for line in report.splitlines() if ": error" in line] == ["13"]
