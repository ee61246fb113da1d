"""The terms on which a solver works."""

import threading

import pytest
from helpers import BASE

import cropdsl
from cropdsl.base.stopping import RunOver, abandoned
from cropdsl.solvers.runtime import clock
from cropdsl.solvers.runtime.run import OVERTIME_SECONDS, Interruption, Overtime, Run
from cropdsl.solvers.runtime.waiting import abandoning


@pytest.fixture
def now(monkeypatch):
    """The clock's reading, which a test sets."""
    reading = [0.0]
    monkeypatch.setattr(clock, "now", lambda: reading[0])
    return reading


def test_the_last_steps_share_one_overtime(now):
    run = Run(deadline=10, overtime=Overtime(10))
    now[0] = 10
    assert run.at_least(1).remaining == 1
    now[0] = 11
    assert run.at_least(1).remaining == pytest.approx(OVERTIME_SECONDS - 1)
    now[0] = 12
    assert run.at_least(1).over


def test_an_interruption_starts_the_overtime(now):
    stop = Interruption()
    overtime = Overtime(interruption=stop)
    now[0] = 5
    stop.request()
    assert not overtime.is_over()
    now[0] += OVERTIME_SECONDS
    assert overtime.is_over()


def test_a_call_that_is_too_late_is_left_behind():
    may_end = threading.Event()
    with pytest.raises(RunOver):
        abandoning(may_end.wait, lambda: True)
    may_end.set()
    assert abandoned[-1].result() is True


@pytest.mark.parametrize("solver", ["auto", "highs", "anneal", "hierarchical"])
def test_after_the_overtime_a_solver_builds_nothing_and_keeps_the_start(now, solver, monkeypatch):
    model = cropdsl.loads(BASE + "benefit v per planting = crop.worth")
    start = [(farm, period, "Oats") for farm in model.farms for period in model.periods]
    monkeypatch.setattr(Overtime, "is_over", lambda _: True)
    assert cropdsl.solve(model, solver, time_limit=5, start=start).objective == 24
