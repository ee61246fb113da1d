"""Whether double precision can hold a QUBO's energy."""

import pytest
from helpers import BASE

import cropdsl


@pytest.mark.parametrize(
    ("rules", "name"),
    [
        ("plant one crop soft 1e13", "plant"),
        ("plant one crop soft 3e6\nrequire dose: sum((50 + crop.worth / 100) per planting) == 300.26", "dose"),
        ('require some: sum(1 per planting where crop == "Oats") >= 6 soft 1e13\nplant at most one crop', "some"),
        (
            "penalty never per succession where previous == crop = 1e14\n"
            'require r: sum(1 per planting where crop == "Oats") == 2',
            "r",
        ),
    ],
)
def test_no_large_cost_switches_off_the_precision_guard(rules, name):
    model = cropdsl.loads(f"{BASE}benefit value per planting = crop.worth / 100\n{rules}")
    with pytest.raises(cropdsl.UnsupportedError, match=f'"{name}"'):
        cropdsl.to_bqm(model)
