"""The neighbor graph, as each pair of farms once, the smaller index first."""

import pytest

import cropdsl


@pytest.mark.parametrize("cell", ["1,3", "1; 3", "1 3", "1/3"])
def test_a_cell_may_list_several_neighbors(cell):
    data = {"n": f'bed,touches\n2,"{cell}"\n3,4\n4,'}
    model = cropdsl.loads(
        'periods 1..1 farms { name \n 1 \n 2 \n 3 \n 4 } crops { name \n A } neighbors from "n"', data=data
    )
    assert model.land.edges.tolist() == [[0, 1], [1, 2], [2, 3]]
    assert model.warnings == ()
