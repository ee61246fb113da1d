"""A model whose crops are the families of another."""

from helpers import BASE

import cropdsl
from cropdsl.reductions.aggregate import Aggregation


def test_a_family_has_the_mean_of_its_crops_and_is_allowed_where_one_is():
    families = (
        Aggregation()
        .apply(
            cropdsl.loads(f"""{BASE}
            benefit v per planting = crop.worth
            synergy s per succession = previous.worth * crop.worth
            forbid wet: planting where farm.wet and crop != "Oats" """)
        )
        .model
    )
    south = cropdsl.evaluate(families, [("South", 1, "Grains"), ("South", 2, "Legumes")])
    assert south.terms == {"v": 4.5 + 2, "s": 4.5 * 2}
    north = cropdsl.evaluate(families, [("North", 1, "Grains"), ("North", 2, "Legumes")])
    assert [v.where["crop"] for v in north.violations if v.rule == "wet"] == ["Legumes"]
