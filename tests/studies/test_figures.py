"""Differences between optima, each with what is proven about it."""

import pytest

import cropdsl
from cropdsl.studies.figures import Figure, difference


def test_an_estimate_shows_only_the_digits_that_it_deserves():
    assert str(Figure(21648.12, 0, 719982.5, False)) == "about 22,000 (at least 0, at most 720,000)"
    assert str(Figure(216.48, 0, None, False, True).at_most(45)) == "about 45 (shadow price)"


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [
        ((50, 24), (26, 30, False)),
        ((57, 20), (30, 37, False)),
        ((50, None), (None, 30, False)),
        ((50, 20), (30, 30, True)),
    ],
)
def test_the_ends_of_a_difference_come_from_the_bounds(bounds, expected):
    more, less = (cropdsl.Result("feasible", "", 0, objective=z, bound=bound) for z, bound in zip((50, 20), bounds))
    assert difference(more, less) == Figure(30, *expected)


def test_a_difference_within_rounding_is_zero():
    more, less = (cropdsl.Result("optimal", "", 0, objective=z, bound=z) for z in (1e7 + 1e-3, 1e7))
    assert difference(more, less).value == 0


def test_json_says_when_a_figure_is_a_shadow_price():
    assert Figure(3, 0, None, False, True).as_dict("worth")["worth_is_shadow_price"]
