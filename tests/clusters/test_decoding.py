"""Solution files, of a whole model or of its clusters, to one plan."""

import pytest
from helpers import BASE, close, run, run_json
from oracles import highs_optimum

import cropdsl

SHARED = (
    BASE
    + """
split farms where farm == "South" at least 0.25
decide shed at most 9
benefit v per planting = crop.worth * farm.area
penalty rent = 2 * shed
require room for each period: sum(farm.area per planting where crop == "Wheat") <= shed
forbid third: succession where crop == "Wheat" and previous == crop and previous[2] == crop
benefit variety per distinct family overall = 1
"""
)


def solve_each(folder):
    for path in folder.glob("*.lp"):
        values = highs_optimum(path)[1]
        path.with_suffix(".sol").write_text("".join(f"{name} {value!r}\n" for name, value in values.items()))


@pytest.mark.parametrize("flags", [[], ["--step", "shed=1", "--strips", "3"], ["--aggregate"]])
def test_clusters_with_every_feature_merge_into_a_plan_as_good_as_their_start(folder, flags):
    (folder / "m.crop").write_text(SHARED)
    best = run_json("solve", "m.crop", "--gap", 0, "-o", "best.json")["objective"]
    run("decompose", "m.crop", "--to", "lp", "--cluster-size", 1, "--plan", "best.json", "-o", "parts", *flags)
    solve_each(folder / "parts")
    assert run_json("decode", "m.crop", "parts")["objective"] == close(best)


def test_a_whole_narrowed_file_is_decoded_with_the_same_flags(folder):
    (folder / "m.crop").write_text(SHARED)
    run("compile", "m.crop", "-o", "m.lp", "--step", 4, "--strips", 2)
    solve_each(folder)
    score = run_json("decode", "m.crop", "m.sol", "--step", 4, "--strips", 2)
    assert score["objective"] >= highs_optimum(folder / "m.lp")[0] - 1e-9
    assert "no variable" in run("decode", "m.crop", "m.sol", status=2).stderr


def test_solutions_that_spoil_each_other_are_taken_one_at_a_time():
    model = cropdsl.loads(
        BASE
        + """
    neighbors nearest 1
    benefit v per planting = crop.worth
    penalty pests per border where crop == "Wheat" and neighbor_crop == crop = 9"""
    )
    oats = [(farm, period, "Oats") for farm in model.farms for period in model.periods]
    parts = cropdsl.decompose(model, 1, plan=oats)
    merged = parts.merge(cropdsl.solve(cluster).plan for cluster in parts.clusters)
    assert cropdsl.evaluate(model, merged).objective == close(3 * (5 + 4))
    assert "lose what they gain apart" in merged.warnings[0].message
