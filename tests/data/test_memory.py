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
