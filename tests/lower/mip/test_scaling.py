"""Powers of two that bring coefficients into the range that MIP solvers' tolerances are made for."""

import numpy as np
from helpers import BASE, run
from scipy import sparse

from cropdsl.lower.mip.scaling import column_units


def test_a_file_with_a_tiny_objective_comes_with_a_warning(folder):
    (folder / "m.crop").write_text(BASE + "benefit value per planting = 1e-9 * crop.worth")
    assert "smaller units" in run("compile", "m.crop", "-o", "m.lp").stderr


def test_only_amounts_that_are_huge_in_all_their_rows_get_another_unit():
    """The columns are a planting, a shed, a balance, a loan that the balance limits, and sales that need the shed."""
    matrix = sparse.csr_array([[2.0**27, 0, -1, 0, 0], [0, 0, -1, 2, 0], [0, -1e9, 0, 0, 1], [-40, 0, 0, 0, 1]])
    upper = np.array([1, 1, np.inf, np.inf, np.inf])
    assert column_units(matrix, upper > 1, upper).tolist() == [1, 1, 2**27, 2**27, 1]
