"""The clock for time limits."""

import itertools

import families
import numba
from instance import load

import cropdsl
from cropdsl.solvers.kernels import compiling
from cropdsl.solvers.runtime import clock


def test_a_search_that_a_slow_computer_changed_says_so(monkeypatch):
    """The clock races through the first 20 s of the 60, and then stands still."""
    model = load(families.holding(0))
    ticks = itertools.count()
    monkeypatch.setattr(clock, "now", lambda: 0.0)
    assert cropdsl.solve(model, "local", workers=1).stopped == "no further progress"
    monkeypatch.setattr(clock, "now", lambda: min(0.2 * next(ticks), 20.0))
    assert cropdsl.solve(model, "local", workers=1).stopped == "time limit"


def test_only_our_own_kernels_stop_the_clock_while_they_compile(monkeypatch):
    pauses = []
    monkeypatch.setattr(clock, "pause", lambda: pauses.append("pause"))
    monkeypatch.setattr(clock, "resume", lambda: pauses.append("resume"))

    def square(number):
        return number * number

    assert numba.njit(square)(3) == 9
    assert pauses == []
    square.__module__ = compiling.__name__
    assert numba.njit(square)(3) == 9
    assert pauses == ["pause", "resume"]
