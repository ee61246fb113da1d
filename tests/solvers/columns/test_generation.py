"""Column generation: solves the LP over all sequences, while holding only those that were worth adding."""

from unittest import mock

import split
from instance import load

import cropdsl
from cropdsl.solvers.columns.pricing import Pricer
from cropdsl.solvers.runtime import clock


def test_the_steps_between_two_lps_leave_time_for_the_second(monkeypatch):
    """On this clock, only pricing takes time. The steps begin in the fourth round, and would take all that is left."""
    monkeypatch.setattr(Pricer, "price", price := mock.create_autospec(Pricer.price, side_effect=Pricer.price))
    monkeypatch.setattr(clock, "now", lambda: price.call_count)
    result = cropdsl.solve(load(split.village(0)), "columns", time_limit=30)
    assert result.stopped == "time limit"
    assert result.details["rounds"] > 5
