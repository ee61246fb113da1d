"""Sorts the crops at each lag of a `previous[K]` into the classes that its statement can tell apart."""

import numpy as np
import pytest

import cropdsl


def with_crops(count, rule):
    crops = "\n".join(f"C{k}, {'Cereals' if k % 3 else f'Other{k}'}, {k}" for k in range(count))
    return cropdsl.loads(f"periods 1..6 farms {{ name \n F }} crops {{ name, family, worth \n {crops} }} {rule}")


@pytest.mark.parametrize(
    ("condition", "counts"),
    [
        ('previous.family == "Cereals" and previous[2].family == "Cereals" and previous[3].worth > 7', (2, 2, 2)),
        ('previous[2] in ["C1", "C2"]', (1, 3)),
        ("previous[2].family == previous.family", (21, 21)),
        ("previous[2] == crop", (1, 60)),
    ],
)
def test_a_rule_costs_what_it_can_tell_apart(condition, counts):
    layout = with_crops(60, f"forbid r: succession where {condition}").layout
    assert layout.pattern_kinds[-1].class_counts == counts
    assert layout.shape_of(layout.pattern_kinds[-1]) == (1, 6, 60 * np.prod(counts))


def test_a_breach_names_the_crops_that_were_planted_and_not_their_classes():
    model = with_crops(6, 'forbid r: succession where previous.family == "Cereals" and previous[2].family == "Cereals"')
    plan = [("F", period, crop) for period, crop in enumerate(["C5", "C2", "C0", "C3", "C4", "C0"], 1)]
    (breach,) = cropdsl.evaluate(model, plan).violations
    assert breach.where == {"farm": "F", "period": 3, "crop": "C0", "previous": "C2", "previous[2]": "C5"}


def test_where_crops_share_a_slot_each_of_a_class_counts():
    model = with_crops(3, 'plant any crops  benefit b per succession where previous[2].family == "Cereals" = 1')
    plan = [("F", 1, "C1"), ("F", 1, "C2"), ("F", 2, "C0"), ("F", 2, "C1"), ("F", 3, "C0")]
    assert cropdsl.evaluate(model, plan).objective == 4
    assert cropdsl.solve(model, "highs").objective == 4 * 2 * 3 * 3
