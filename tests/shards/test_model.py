"""A model in shards means what the whole model does."""

import pickle

import pytest
from helpers import BASE, close, refusal
from holdings import country
from hypothesis import given
from instance import load
from random_models import randoms
from random_regions import random_plan, region

import cropdsl
from cropdsl.shards import model as sharded


def breaches(score):
    return sorted((each.rule, str(each.where), round(each.amount, 6)) for each in score.violations)


@given(randoms())
def test_any_plan_is_scored_as_on_the_whole_model(rng):
    case = region(rng)
    whole = case.whole()
    plan = random_plan(whole, rng)
    ours, theirs = cropdsl.evaluate(case.sharded(), plan), cropdsl.evaluate(whole, plan)
    assert ours.objective == close(theirs.objective)
    assert list(ours.terms) == list(theirs.terms)
    assert breaches(ours) == breaches(theirs)
    assert ours.measures == theirs.measures
    assert case.sharded().warnings == whole.warnings


def test_only_rules_across_holdings_are_linking():
    model = load(country(8), shard_by="holding")
    assert len(model.shards) == 4
    assert {rule.name for rule in model.linking.model.requirements} == {"quota", "fresh_market", "intake", "irrigation"}


def test_with_a_size_alone_the_groups_come_from_the_joins():
    model = load(country(8), shard_size=60)
    assert [len(shard.own_farms) for shard in model.shards] == [58] * 4


def test_what_a_shard_is_sent_does_not_grow_with_the_country():
    small, large = (load(country(count), shard_size=60).shards[0] for count in (8, 64))
    assert len(pickle.dumps(large)) < 1.5 * len(pickle.dumps(small))


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ("require r: sum(1 per distinct crop overall) >= 2", "looks at all farms at once"),
        ("decide n whole at most 9\nrequire r: sum(farm.area per planting) <= 4 * n", 'the whole decision "n"'),
        ("neighbors nearest 1\nrequire r: sum(1 per border where crop == neighbor_crop) <= 1", "adds up borders"),
    ],
)
def test_what_shards_cannot_take_is_refused_by_name(rule, cause):
    text = f"{BASE}benefit worth per planting = crop.worth\n{rule}"
    message = str(refusal(text, cropdsl.UnsupportedError, shard_size=1))
    assert 'shards cannot take "r"' in message
    assert cause in message


def test_a_mistake_in_a_later_shard_has_its_place():
    text = BASE.replace("South, 3", "South, many") + "benefit worth per planting = farm.area"
    assert str(refusal(text, shard_size=1)) == str(refusal(text))


def test_what_needs_the_whole_model_is_refused_at_once(tmp_path, monkeypatch):
    model = cropdsl.loads(f"{BASE}benefit worth per planting = crop.worth", shard_size=1)
    plan = cropdsl.solve(model).plan
    with pytest.raises(cropdsl.UnsupportedError, match="to_bqm needs the whole model"):
        cropdsl.to_bqm(model)
    cropdsl.write_report(model, plan, tmp_path / "small.html")
    monkeypatch.setattr(sharded, "_MOST_FARMS_IN_ONE_PIECE", 1)
    with pytest.raises(cropdsl.UnsupportedError, match="a report needs the whole model"):
        cropdsl.write_report(model, plan, tmp_path / "large.html")
    cropdsl.write_plan(model, plan, tmp_path / "plan.csv")
    assert cropdsl.read_plan(model, tmp_path / "plan.csv") == plan
