"""The variables of a model, and the one place that knows how they are numbered."""

import numpy as np
from helpers import BASE

import cropdsl
from cropdsl.ir.layout import DISTINCT_CROP, DISTINCT_FAMILY, PLANTING, Domain


def with_hired_hours():
    return cropdsl.loads(
        BASE
        + """decide hired[farms] at most 9
        require hours: sum(farm.area per planting where crop == "Wheat") <= 4 + sum(hired[f] for f in farms)"""
    )


def test_the_layout_knows_each_variables_kind_domain_bounds_and_farm():
    layout = with_hired_hours().layout
    planting = layout.number(PLANTING, 1, 2, 0)
    atoms = [layout.atom_of(kind, planting) for kind in (DISTINCT_CROP, DISTINCT_FAMILY)]
    variables = np.array([planting, *atoms, layout.count - 1])
    assert layout.count == 18 + 6 + 4 + 2
    assert layout.farm_of(variables).tolist() == [1, 1, 1, -1]
    assert layout.is_distinct(variables).tolist() == [False, True, True, False]
    assert layout.domains()[variables].tolist() == [Domain.BINARY] * 3 + [Domain.CONTINUOUS]
    assert layout.bounds()[1][variables].tolist() == [1, 1, 1, 9]
