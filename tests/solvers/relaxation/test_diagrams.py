"""Gives every farm a diagram at the most exact level that a budget allows, and prunes it to a mask."""

import families
from instance import load

import cropdsl
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.relaxation.diagrams import build_diagrams
from cropdsl.solvers.runtime import clock
from cropdsl.solvers.runtime.run import Run


def test_with_little_time_the_diagrams_forget_more():
    problem = presolve(load(families.village(0)))
    with clock.paused():
        assert not build_diagrams(problem, Run().within(0.1)).relaxed.level.rows
        assert build_diagrams(problem, Run().within(20)).relaxed.level.rows


def test_the_diagrams_stay_within_the_limit_on_memory():
    files = families.holding(0)
    text = files.pop("model.crop")

    def arcs(megabytes):
        model = cropdsl.loads(text, data=files, limits=cropdsl.Limits(memory_mb=megabytes))
        return len(build_diagrams(presolve(model), Run()).farms.diagrams.tail)

    assert arcs(5) < arcs(8000)


def test_farms_of_any_size_share_one_diagram_and_a_few_tables():
    farms = build_diagrams(presolve(load(families.region(0))), Run()).farms
    assert not farms.diagrams.diagram_of.any()
    assert len(farms.costs.tables) < 20


def test_priced_farms_with_the_same_options_share_a_mask():
    assert len(set(build_diagrams(presolve(load(families.estate(0))), Run()).farms.mask_start)) == 1
