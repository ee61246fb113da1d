"""What each statement and expression means."""

import pytest
from helpers import BASE, close, refusal

import cropdsl

PLAN = [
    *(("North", period, crop) for period, crop in enumerate(["Wheat", "Wheat", "Beans"], 1)),
    *(("South", period, crop) for period, crop in enumerate(["Wheat", "Oats", "Beans"], 1)),
]
PAIR = "neighbors nearest 1\n"


def objective(rules, base=BASE, **options):
    return cropdsl.evaluate(cropdsl.loads(base + rules, **options), PLAN).objective


@pytest.mark.parametrize(
    ("expression", "value"),
    [
        ("1 + 2 * 3 - 4 / 8", 6.5),
        ("-2 * -(1 + 2)", 6),
        ("8 / 4 / 2 - 1 - 1", -1),
        ("min(3, 1, 2) + max(1, 5) + abs(-2)", 8),
        ("if 1 < 2 and not 2 <= 1 or 1 / 0 > 0 then 7 else 1 / 0", 7),
        ('if "a" in ["b", "a"] and 3 not in [1, 2] then 1 else 0', 1),
        ("sum(f.area for f in farms where not f.wet)", 3),
        ("sum(f.area * c.worth for f in farms, c in crops)", 55),
        ("sum(p for p in periods) + sum(1 for family)", 8),
    ],
)
def test_expressions(expression, value):
    assert cropdsl.loads(f"{BASE}param p = {expression}").params["p"] == value


@pytest.mark.parametrize(
    ("rules", "value"),
    [
        ("benefit t per planting = crop.worth * farm.area", 57),
        ("penalty t per succession where previous == crop = 1", -1),
        ("synergy t per succession within 2 = lag", 8),
        (
            'history { farm, period, crop \n North, 0, Wheat }\nsynergy t per succession where previous == "Wheat" = 1',
            4,
        ),
        (PAIR + "synergy t per border where crop == neighbor_crop = 1", 2),
        (PAIR + "synergy t per neighbor where crop == neighbor_crop = 1", 4),
        (PAIR + "synergy t per neighbor within 1 where crop == neighbor_crop = 1", 5),
        ("benefit t per distinct crop = 1", 5),
        ("benefit t per distinct family = farm.area", 10),
        ("require r for each period: sum(farm.area per planting where crop.worth > 3) <= 4 soft 10", -20),
        ("require r for each family: sum(1 per planting) == 3 soft 1", -2),
        ('require r: sum(1 per planting where crop == "Oats") >= sum(1 per planting) / 2 soft 1', -2),
        ("table t[crops] { crop, n \n Oats, 9 } default 1\nbenefit b per planting = t[crop]", 14),
        ("let crop.twice = 2 * crop.worth\nbenefit t per planting = crop.twice", 46),
    ],
)
def test_scopes_and_rules(rules, value):
    assert objective(rules) == close(value)


def test_a_cycle_wraps_and_a_planting_follows_itself_after_a_whole_one():
    cyclic = BASE.replace("1..3", "1..3 cyclic")
    assert objective('synergy t per succession where previous == "Beans" = 1', cyclic) == 2
    assert objective("synergy t per succession within 3 where lag == 3 and previous == crop = 1", cyclic) == 6


def test_what_is_derived_from_a_parameter_follows_it():
    rules = "param a = 1\nparam b = 2 * a\nbenefit t per planting = b"
    assert objective(rules, params={"a": 3}) == 36
    assert 'did you mean "a"' in str(refusal(BASE + rules, params={"aa": 3}))


def test_names_are_text():
    model = cropdsl.loads(
        'periods 1..1\nfarms { id \n 007 \n 7 }\ncrops { name \n A }\nforbid f: planting where farm == "007"'
    )
    assert model.farms == ("007", "7")


@pytest.mark.parametrize(
    ("statement", "edges"),
    [
        ("nearest 1", [[0, 1], [0, 2], [1, 3], [2, 4]]),
        ("within 1.1", [[0, 1], [0, 2], [1, 3], [2, 3], [2, 4]]),
        ("{ one, other \n B, A \n A, B \n E, A }", [[0, 1], [0, 4]]),
    ],
)
def test_neighbors(statement, edges):
    farms = "farms { name, x, y \n A, 0, 0 \n B, 1, 0 \n C, 0, 1 \n D, 1, 1 \n E, 0, 2 }"
    assert (
        cropdsl.loads(f"periods 1..1\n{farms}\ncrops {{ name \n X }}\nneighbors {statement}").land.edges.tolist()
        == edges
    )


def test_violations_say_where():
    model = cropdsl.loads(BASE + "forbid twice: succession where previous == crop")
    score = cropdsl.evaluate(model, PLAN[:-1])
    assert [(v.rule, v.hard, v.where["farm"], v.where["period"]) for v in score.violations] == [
        ("plant", True, "South", 3),
        ("twice", True, "North", 2),
    ]


def test_a_rule_for_each_farm_does_not_cost_farms_squared():
    text = 'periods 1..2\nfarms from "f"\ncrops { name \n A \n B }\nrequire r for each farm: sum(1 per planting) <= 2'
    farms = [["name"], *([f"F{k}"] for k in range(5000))]
    model = cropdsl.loads(text, data={"f": farms}, limits=cropdsl.Limits(coefficients=200_000))
    assert len(model.requirements[0].entries.row) == 20_000
