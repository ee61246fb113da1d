"""Terms and bans to arrays of atoms and blocks of pairs."""

import itertools

import pytest
from helpers import BASE, close

import cropdsl

AREA = {"North": 2, "South": 3}
WORTH = {"Wheat": 5, "Oats": 4, "Beans": 2}


@pytest.mark.parametrize(
    ("term", "value", "factors"),
    [
        ("= previous.worth * farm.area * crop.worth", lambda a, p, c: p * a * c, True),
        (
            "where farm.wet and crop != previous = (2 * farm.area) * crop.worth",
            lambda a, p, c: (a == 2) * (p != c) * 2 * a * c,
            True,
        ),
        ("= previous.worth / farm.area / crop.worth", lambda a, p, c: p / a / c, True),
        ("= (farm.area - 2.5) * crop.worth", lambda a, p, c: (a - 2.5) * c, False),
        ("= farm.area * max(farm.area, crop.worth)", lambda a, p, c: a * max(a, c), False),
    ],
)
def test_a_product_with_a_farms_own_factor_has_one_table_for_all_farms(term, value, factors):
    model = cropdsl.loads(f"{BASE}penalty after per succession {term}")
    (block,) = model.terms[0].blocks
    assert len(block.table) == (1 if factors else 2)
    for crops in itertools.product(WORTH, repeat=3):
        plan = [(farm, period, crop) for farm in AREA for period, crop in enumerate(crops, 1)]
        expected = sum(value(area, WORTH[p], WORTH[c]) for area in AREA.values() for p, c in itertools.pairwise(crops))
        assert cropdsl.evaluate(model, plan).objective == close(-expected)
