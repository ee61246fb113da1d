"""A partition that the user gives."""

from pathlib import Path

import pytest
from helpers import close, run_json
from oracles import highs_optimum

import cropdsl

TEXT = """periods 1..2
farms { name, holding
        A, Hill
        B, Dale
        C, Hill
        D, }
crops { name, worth
        Oats, 1
        Beet, 3 }
benefit v per planting = crop.worth
"""
OATS = [(farm, period, "Oats") for farm in "ABCD" for period in (1, 2)]


def test_an_attribute_makes_clusters_and_a_farm_in_none_stays_as_the_plan_has_it():
    model = cropdsl.loads(TEXT)
    parts = cropdsl.decompose(model, clusters="holding", plan=OATS)
    merged = parts.merge(cropdsl.solve(cluster).plan for cluster in parts.clusters)
    assert [cluster.farms for cluster in parts.clusters] == [("A", "C"), ("B",)]
    assert {farm for farm, _, crop in merged if crop == "Oats"} == {"D"}
    assert "left bare" in cropdsl.decompose(model, clusters=[["A"]]).warnings[0].message


def test_the_manifest_keeps_the_farms_that_are_in_no_cluster(folder):
    Path("m.crop").write_text(TEXT)
    cropdsl.write_plan(cropdsl.load("m.crop"), OATS, "oats.csv")
    assert run_json("decompose", "m.crop", "--by", "holding", "--plan", "oats.csv", "--to", "lp", "-o", "parts")[
        "other_farms"
    ] == ["D"]
    for path in Path("parts").glob("*.lp"):
        path.with_suffix(".sol").write_text("".join(f"{n} {x}\n" for n, x in highs_optimum(path)[1].items()))
    assert run_json("decode", "m.crop", "parts")["objective"] == close(3 * 6 + 2)


def test_the_hierarchical_solver_changes_only_the_farms_in_its_clusters():
    model = cropdsl.loads(TEXT + "plant at most one crop")
    result = cropdsl.solve(model, "hierarchical", clusters=[["A"], ["B", "C"]], start=OATS[:-1])
    assert result.details["clusters"] == 2
    assert [planting for planting in result.plan if planting.farm == "D"] == [("D", 1, "Oats")]
    assert result.objective == close(3 * 6 + 1)
    with pytest.raises(cropdsl.InputError, match='"D" is in no cluster'):
        cropdsl.solve(model, "hierarchical", clusters="holding")


@pytest.mark.parametrize(
    ("clusters", "words"),
    [
        ([["A", "B"], ["B"]], '"B" is in the clusters twice'),
        ([["E"]], 'no farm "E"'),
        (["AB"], "a list of farms"),
        ([[]], "each needs a farm"),
        ("holdng", 'did you mean "holding"'),
    ],
)
def test_a_partition_that_cannot_be_is_refused(clusters, words):
    with pytest.raises(cropdsl.InputError, match=words):
        cropdsl.decompose(cropdsl.loads(TEXT), clusters=clusters)
