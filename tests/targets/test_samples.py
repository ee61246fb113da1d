"""All samples, scored."""

import csv
import json
import pickle
from pathlib import Path

import dimod
import pytest
from helpers import BASE, close, run, run_json

import cropdsl

TEXT = (
    BASE
    + """benefit v per planting = crop.worth
forbid third: succession where crop == "Wheat" and previous == crop and previous[2] == crop
"""
)


def three_samples(compiled):
    """All oats, drawn three times; the same with a slot left bare; and the best plan."""
    oats = compiled.encode([(farm, period, "Oats") for farm in ("North", "South") for period in (1, 2, 3)])
    (first,) = (name for name in compiled.planting("North", 3, "Oats").variables if oats[name])
    best = compiled.encode(cropdsl.solve(cropdsl.loads(TEXT)).plan)
    rows = [oats, oats | {first: 0}, best]
    return dimod.SampleSet.from_samples_bqm(rows, compiled.bqm, num_occurrences=[3, 4, 1])


def test_each_sample_has_its_score_and_the_share_counts_occurrences():
    model = cropdsl.loads(TEXT)
    compiled = cropdsl.to_bqm(model)
    drawn = three_samples(compiled)
    samples = compiled.score(drawn)
    assert [(each.objective, each.breaches) for each in samples] == [(24, {}), (20, {"plant": 1}), (28, {})]
    assert samples.feasible_share == 0.5
    assert samples.best.energy == close(-28)
    assert samples.to_dataframe()["breaches of plant"].tolist() == [0, 1, 0]
    assert compiled.decode(drawn.change_vartype("SPIN", inplace=False)) == samples.best.plan
    with pytest.raises(cropdsl.InputError, match="another model"):
        compiled.score(dimod.SampleSet.from_samples({"a": 1}, "BINARY", 0))


def test_a_samplers_result_has_its_samples_and_no_other_has():
    model = cropdsl.loads(TEXT)
    result = pickle.loads(pickle.dumps(cropdsl.solve(model, "anneal", reads=30, sweeps=20)))
    assert sum(each.occurrences for each in result.samples) == 30
    assert result.samples.best.objective == result.objective
    assert result.samples.feasible_share == result.details["feasible_share"]
    assert cropdsl.solve(model, "highs").samples is None


@pytest.mark.parametrize("text", [TEXT, TEXT.replace("and previous[2] == crop", "")])
def test_decode_writes_a_row_for_each_sample(folder, text):
    Path("m.crop").write_text(text)
    compiled = cropdsl.to_bqm(cropdsl.loads(text))
    oats = compiled.encode([(farm, period, "Oats") for farm in ("North", "South") for period in (1, 2, 3)])
    drawn = dimod.SampleSet.from_samples_bqm([dict.fromkeys(oats, 0), oats], compiled.bqm, num_occurrences=[3, 1])
    Path("s.json").write_text(json.dumps(drawn.to_serializable()))
    assert run_json("decode", "m.crop", "s.json", "--all", "-o", "s.csv")["feasible_share"] == 0.25
    rows = list(csv.DictReader(Path("s.csv").read_text().splitlines()))
    assert [(row["occurrences"], row["breaches of plant"], row["South 2"]) for row in rows] == [
        ("3", "6", ""),
        ("1", "0", "Oats"),
    ]
    assert "25% of 4 samples are feasible" in run("decode", "m.crop", "s.json").output
    assert "CSV" in run("decode", "m.crop", "s.json", "--all", status=2).stderr
