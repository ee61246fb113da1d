"""Points near each other."""

import numpy as np
import pytest

from cropdsl.base.points import distance_to_nearest


@pytest.mark.parametrize("count", [40, 1600])
def test_the_index_for_many_points_ranks_them_as_the_direct_comparison_does(count):
    along_a_road = np.column_stack([10.0 * np.arange(count), np.zeros(count)])
    assert [distance_to_nearest(along_a_road, rank)[20] for rank in (1, 2, 3, 4, 5)] == [10, 10, 20, 20, 30]
