"""The blocks of a farm are drawn side by side."""

import numpy as np
import pytest
from outlines import blocks

import cropdsl
from cropdsl.output.maps import draw


@pytest.mark.parametrize("count", [1, 2, 4])
def test_blocks_fill_the_map_and_do_not_cover_each_other(count):
    files = blocks(count)
    drawing = draw(cropdsl.loads(files.pop("model.crop"), data=files).land)
    assert len(drawing.insets) == count - 1
    low, high = (np.array([extreme(rings[0], axis=0) for rings in drawing.rings]) for extreme in (np.min, np.max))
    assert (high - low).prod(1).sum() > 0.35 * drawing.width * drawing.height
    assert ((low[:, None] < high) & (high[:, None] > low)).all(2).sum() == 40
