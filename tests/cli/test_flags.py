"""Flags that several commands share."""

import pytest
from helpers import run, run_json
from random_regions import CAP, OATS, PESTS, valley_text


@pytest.fixture
def region(folder):
    (folder / "m.crop").write_text(valley_text(CAP, PESTS, f"measure oats for each period = {OATS}"))
    return "m.crop"


def test_each_command_takes_shards_and_answers_as_for_the_whole_model(region):
    cut = ("--shard-by", "holding")
    solved = run_json("solve", region, *cut, "-o", "plan.csv", "--report", "plan.html")
    assert solved["details"]["shards"] == 4
    assert run("evaluate", region, "plan.csv", *cut).output == run("evaluate", region, "plan.csv").output
    assert run_json("check", region, *cut) == run_json("check", region) | {"shards": 4, "linking_rows": 2}


def test_a_large_model_is_cut_unasked_unless_something_needs_it_whole(region, folder, monkeypatch):
    for command in ("solve", "check"):
        monkeypatch.setattr(f"cropdsl.cli.{command}.FEWEST_FARMS_TO_SHARD", 10)
    assert "shards" not in run_json("solve", region)["details"]
    monkeypatch.setattr("cropdsl.cli.solve._MOST_FARMS_TO_SOLVE_WHOLE", 10)
    assert "note: with 12 farms, this model is cut into 4 shards" in run("solve", region, "-o", "plan.csv").output
    assert "shards" not in run_json("solve", region, "--near", "plan.csv")["details"]
    with open(folder / region, "a") as file:
        file.write("\nrequire variety: sum(1 per distinct crop overall) >= 2")
    assert "shards" not in run_json("check", region)


def test_check_names_the_rules_of_a_shard_with_no_plan(region, folder):
    with open(folder / region, "a") as file:
        file.write('\nforbid rock: planting where farm == "F7"')
    conflict = run_json("check", region, "--shard-size", 3, status=1)["details"]["conflict"]
    assert [each["rule"] for each in conflict["rules"]] == ["plant", "rock"]


def test_the_published_method_keeps_the_model_whole(folder, monkeypatch):
    monkeypatch.setattr("cropdsl.cli.solve._sizes_to_shard", lambda *_: {"fewest_farms": 1})
    flags = ("--solver", "hierarchical", "--as-published", "--reads", 5, "--iterations", 1)
    assert "shards" not in run_json("solve", "models/rotation-5x6/model.crop", *flags)["details"]
