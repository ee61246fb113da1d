"""Tables that a program hands over: rows or a DataFrame."""

import pandas as pd
import pytest

import cropdsl

TEXT = 'periods 1..1\nfarms from "f.csv"\ncrops { name \n A }\nbenefit v per planting = farm.area'


@pytest.mark.parametrize(
    "table",
    [
        [["name", "area"], ["N", 2], ["S", 3.5]],
        [{"name": "N", "area": 2}, {"name": "S", "area": 3.5}],
        {"name": ["N", "S"], "area": [2, 3.5]},
        pd.DataFrame({"name": ["N", "S"], "area": [2, 3.5]}),
        pd.DataFrame({"area": [2, 3.5]}, index=["N", "S"]),
        "name;area\nN;2\nS;3,5",
    ],
)
def test_tables_in_memory(table):
    model = cropdsl.loads(TEXT, data={"f.csv": table}, files=False)
    assert cropdsl.evaluate(model, [("N", 1, "A"), ("S", 1, "A")]).objective == 5.5


@pytest.mark.parametrize("as_given", [dict, pd.Series])
def test_values_by_their_members_are_a_table(as_given):
    model = cropdsl.loads(
        """periods 1..2 farms { name \n East } crops { name \n Rye \n Oats }
        table follows[crops, crops] from "follows"
        table price[periods] from "price"
        benefit v per succession = follows[previous, crop] * price[period]""",
        data={
            "follows": as_given({("Rye", "Rye"): 1, ("Rye", "Oats"): 7, ("Oats", "Rye"): 3, ("Oats", "Oats"): 0}),
            "price": as_given({1: 100, 2: 10}),
        },
    )
    assert model.warnings == ()
    assert cropdsl.evaluate(model, [("East", 1, "Rye"), ("East", 2, "Oats")]).objective == 70
