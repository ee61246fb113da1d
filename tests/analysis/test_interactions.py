"""Which farms affect each other, read from the terms and rules themselves."""

from helpers import BASE

import cropdsl
from cropdsl.analysis.interactions import linked_farms


def test_farms_interact_only_where_a_rule_says_so():
    text = BASE + "neighbors nearest 1\n"
    assert linked_farms(cropdsl.loads(text + "forbid a: succession where previous == crop")).tolist() == []
    for rule in ("penalty p per border = 1", "require r: sum(1 per neighbor where crop == neighbor_crop) <= 2"):
        assert linked_farms(cropdsl.loads(text + rule)).tolist() == [[0, 1]]
