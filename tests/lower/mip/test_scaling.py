"""Powers of two that bring coefficients into the range that MIP solvers' tolerances are made for."""

from helpers import BASE, run


def test_a_file_with_a_tiny_objective_comes_with_a_warning(folder):
    (folder / "m.crop").write_text(BASE + "benefit value per planting = 1e-9 * crop.worth")
    assert "smaller units" in run("compile", "m.crop", "-o", "m.lp").stderr
