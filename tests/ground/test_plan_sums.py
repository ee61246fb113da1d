"""A plan sum to entries: one for each occurrence in each row that it counts in."""

from helpers import BASE, refusal

import cropdsl


def test_a_sum_over_data_is_a_join_too():
    count = 3000
    farms = [{"name": f"F{k}", "owner": f"O{k // 3}", "area": k} for k in range(count)]
    text = """periods 1..1  farms from "f"  crops { name \n A }
    let farm.beside = sum(f.area for f in farms where f.owner == farm.owner and f != farm)
    benefit total per planting where farm in ["F4", "F2999"] = farm.beside"""
    model = cropdsl.loads(text, data={"f": farms}, limits=cropdsl.Limits(coefficients=20 * count))
    assert cropdsl.evaluate(model, [(farm, 1, "A") for farm in model.farms]).objective == 3 + 5 + 2997 + 2998


GROUPS = (
    BASE.replace("wet", "owner").replace("yes", "Ann").replace("no\n", "Cy\n") + "set owners { name \n Bo \n Ann }\n"
)


def test_a_join_gives_each_group_its_own_farms():
    model = cropdsl.loads(
        GROUPS + "require r for each o in owners: sum(farm.area per planting where o == farm.owner) <= -1"
    )
    score = cropdsl.evaluate(model, [(farm, period, "Oats") for farm in model.farms for period in model.periods])
    assert [(v.where, v.amount) for v in score.violations] == [({"o": "Bo"}, 1), ({"o": "Ann"}, 7)]


def test_a_join_still_reports_a_faulty_cell():
    text = BASE.replace("South, 3", "South, many") + "require r for each p in periods: "
    assert 'column "area"' in str(refusal(text + "sum(1 per planting where farm.area == p) <= 1"))


def test_rows_for_groups_cost_no_more_than_their_entries():
    count = 3000
    farms = [{"name": f"F{k}", "owner": f"O{k // 2}"} for k in range(count)]
    text = """periods 1..2  farms from "f"  set owners from "o"  crops { name \n A }
    require r for each o in owners, period: sum(1 per planting where farm.owner == o) <= 2"""
    data = {"f": farms, "o": [{"name": f"O{k}"} for k in range(count // 2)]}
    (rule,) = cropdsl.loads(text, data=data, limits=cropdsl.Limits(coefficients=20 * count)).rules
    assert len(rule.entries) == 2 * count
