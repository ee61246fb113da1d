"""dimod constrained quadratic models."""

import dimod
from helpers import example, run

import cropdsl


def test_a_cqm_file_keeps_discrete_and_soft_constraints(folder):
    run("compile", "models/arable/model.crop", "-o", "m.cqm")
    with open("m.cqm", "rb") as file:
        cqm = dimod.CQM.from_file(file)
    assert cqm.is_equal(cropdsl.to_cqm(example("arable")).cqm)
    assert {label.split("(")[0] for label in cqm.discrete} == {"plant"}
    assert {row.lhs.weight() for row in cqm.constraints.values() if row.lhs.is_soft()} == {35}
