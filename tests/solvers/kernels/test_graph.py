"""The arrays that the kernels work on."""

import numpy as np

from cropdsl.solvers.kernels.graph import ARC_NUMBER, Layers


def test_the_live_options_are_right_across_slices_of_slots():
    expected = np.random.default_rng(0).random((700, 5)) < 0.4
    _, option = np.nonzero(expected)
    arcs = np.column_stack([0 * option, 0 * option, option]).astype(ARC_NUMBER)
    layers = Layers(arcs, np.zeros(len(arcs)), np.cumsum([0, *expected.sum(1)]), np.ones(700))
    assert np.array_equal(layers.live(5), expected)
