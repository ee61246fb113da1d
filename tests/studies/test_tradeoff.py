"""The Pareto front between one term and the rest of the objective, by the epsilon-constraint method."""

import copy
import csv
import itertools
import json

import pytest
from helpers import BASE, close, example, run, run_json
from hypothesis import given
from hypothesis import strategies as st
from random_models import feasible_models

import cropdsl


def all_plans(case):
    return list(map(case.plan_from, itertools.product(case.options, repeat=case.sizes[0] * case.sizes[1])))


def changed(case, **parts):
    """A scorer with other parts. Only `score` and `activities` follow the change."""
    other = copy.copy(case)
    vars(other).update(parts)
    return other


def without(case, rule):
    bans = [ban for k, ban in enumerate(case.bans) if f"ban{k}" != rule]
    return changed(case, bans=bans, rows=[row for k, row in enumerate(case.rows) if f"row{k}" != rule])


@given(feasible_models(most_plans=120), st.data())
def test_the_front_is_the_one_that_brute_force_finds(case, data):
    terms = [f"term{k}" for k in range(len(case.terms))] + [f"row{k}" for k, row in enumerate(case.rows) if row[-1]]
    term = data.draw(st.sampled_from(terms))
    others = changed(without(case, term), terms=[each for k, each in enumerate(case.terms) if f"term{k}" != term])
    pairs = set()
    for plan in all_plans(case):
        value, feasible = case.score(plan)
        if feasible:
            rest = others.score(plan)[0]
            pairs.add((round(value - rest, 7), round(rest, 7)))
    unbeaten = [a for a in pairs if not any(b != a and b[0] >= a[0] and b[1] >= a[1] for b in pairs)]

    front = cropdsl.tradeoff(case.model, term, points=200)
    assert [(point.term, point.rest) for point in front.points] == list(map(close, sorted(unbeaten)))
    assert front.is_complete
    for point in front.points:
        assert point.is_proven
        assert cropdsl.evaluate(case.model, point.plan).objective == close(point.objective)


def test_a_front_has_the_points_that_no_weighting_reaches():
    model = cropdsl.loads("""periods 1..1
farms {
    name
    Only
}
crops {
    name, cash, food
    Flax, 10, 0
    Oats, 4, 4
    Beans, 0, 10
    Weeds, 3, 3
}
plant one crop
benefit cash per planting = crop.cash
benefit food per planting = crop.food
""")
    front = cropdsl.tradeoff(model, "food")
    assert [(point.term, point.rest, point.by_weighting) for point in front.points] == [
        (0, 10, True),
        (4, 4, False),
        (10, 0, True),
    ]
    ends = cropdsl.tradeoff(model, "food", points=2)
    assert len(ends.points) == 2
    assert not ends.is_complete
    with pytest.raises(cropdsl.InputError, match='did you mean "food"'):
        cropdsl.tradeoff(model, "fod")


def test_the_command_writes_a_front_with_its_plans(folder):
    model = "models/rotation-5x6/model.crop"
    term = next(iter(cropdsl.solve(example("rotation-5x6")).terms))
    outputs = ("-o", "front.csv", "-o", "front.html", "--plans", "plans")
    points = json.loads(run("tradeoff", model, "--term", term, "--points", 3, *outputs, "--json").stdout)["points"]
    with open("front.csv", encoding="utf-8-sig") as file:
        assert [float(row[term]) for row in csv.DictReader(file)] == [close(point["term"]) for point in points]
    scores = [run_json("evaluate", model, path)["objective"] for path in sorted((folder / "plans").glob("*.csv"))]
    assert scores == [close(point["objective"]) for point in points]
    assert len(points) == 3
    assert "<svg" in (folder / "front.html").read_text()


STRIPS = """periods 1..1
farms { name, area
        Home, 10 }
crops { name,  margin, protein, hours
        Wheat, 9,      1,       2
        Beans, 5,      3,       1 }
split farms
decide hired at most 2
benefit margin per planting = crop.margin * farm.area
benefit protein per planting = crop.protein * farm.area
penalty wages = 0.5 * hired
require labour: sum(crop.hours * farm.area per planting) <= 12 + hired
"""


def test_a_front_without_gaps_is_sampled():
    front = cropdsl.tradeoff(cropdsl.loads(STRIPS), "protein", points=3)
    assert [(point.term, point.rest) for point in front.points] == [
        pytest.approx(pair, abs=1e-3) for pair in [(22, 65), (26, 58), (30, 50)]
    ]
    assert not front.is_complete


@pytest.mark.parametrize("most", [10, 500_000, 1_000_000, 10**9])
def test_a_decisions_idle_limit_does_not_hide_points_of_the_front(most):
    model = cropdsl.loads(
        BASE + f"decide hired whole at most {most}\n"
        'benefit wheat per planting where crop == "Wheat" and farm == "North" = 10 * period\n'
        'require hands: sum(1 per planting where crop == "Wheat") <= hired\n'
        "penalty wages = 4 * hired"
    )
    front = cropdsl.tradeoff(model, "wages")
    assert [(point.term, point.rest) for point in front.points] == [(-12, 60), (-8, 50), (-4, 30), (0, 0)]
    assert front.is_complete
