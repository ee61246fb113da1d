"""Differences between optima, each with what is proven about it."""

from cropdsl.studies.figures import Figure


def test_an_estimate_shows_only_the_digits_that_it_deserves():
    assert str(Figure(21648.12, 0, 719982.5, False)) == "about 22,000 (at least 0, at most 720,000)"
    assert str(Figure(216.48, 0, None, False, True).at_most(45)) == "about 45 (shadow price)"
