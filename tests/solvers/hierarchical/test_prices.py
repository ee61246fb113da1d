"""Prices on the hard rows that clusters share."""

import pytest

import cropdsl
from cropdsl.solvers.hierarchical.prices import with_prices
from cropdsl.solvers.runtime.run import Run

FIELDS = """periods 1..1  farms { name, soil \n Rich, 5 \n Fair, 3 \n Poor, 1 }  crops { name \n Beet \n Oats }
    benefit margin per planting where crop == "Beet" = farm.soil
"""


@pytest.mark.parametrize("rule", ['where crop == "Beet") <= 1', 'where crop == "Oats") >= 2'])
def test_a_price_makes_the_poor_field_give_up_its_part_of_the_quota(rule):
    priced = with_prices(cropdsl.loads(f"{FIELDS}require quota: sum(1 per planting {rule}"), Run())

    def objective(*with_beet):
        plan = [(farm, 1, "Beet" if farm in with_beet else "Oats") for farm in priced.farms]
        return cropdsl.evaluate(priced, plan).objective

    assert objective("Poor") < objective() <= objective("Rich")
