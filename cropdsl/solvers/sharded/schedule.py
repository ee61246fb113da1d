"""The rounds of a solve in shards, in their order. `benchmarks/shards.py` shows what they reach."""

from __future__ import annotations

import enum
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np


class RoundKind(enum.Enum):
    PRICES = "prices"
    PLAN = "plans for the quotas"
    REPAIR = "repairs"
    BOUND = "bounds"
    IMPROVE = "better plans"
    FILL = "plans at lower prices"


class Round(NamedTuple):
    kind: RoundKind
    amount: float  # for prices, how far their schedule has got, from 0 to 1; otherwise the effort of each task
    until: float = 1.0  # with a time limit, the share of it by which the round should end
    margin: float = 0.2  # by this share of a row's price, a shard pays less within its room and more beyond it


PRICE_ROUNDS = 14
_EARLY_PRICE_ROUNDS = 5
# A repair is skipped once the plan is feasible.
_EFFORTS_OF_EARLY_REPAIRS = (0.1, 0.1, 0.2)
_EFFORTS_OF_REPAIRS = (2, 2, 3, 3, 4, 4, 6, 6, 8, 8)
_MOST_DOUBLINGS = 20


def rounds(goes_on: bool) -> Iterator[Round]:
    """A rough plan comes early, for a run that is cut short. If it `goes_on`, ever longer rounds follow the last."""
    prices = [
        Round(RoundKind.PRICES, number / PRICE_ROUNDS, until=0.2 if number < _EARLY_PRICE_ROUNDS else 0.6)
        for number in range(PRICE_ROUNDS)
    ]
    yield from prices[:_EARLY_PRICE_ROUNDS]
    yield Round(RoundKind.PLAN, 0.2, until=0.4)
    yield from (Round(RoundKind.REPAIR, effort) for effort in _EFFORTS_OF_EARLY_REPAIRS)
    yield from prices[_EARLY_PRICE_ROUNDS:]
    yield Round(RoundKind.BOUND, 1, until=0.65)
    yield Round(RoundKind.PLAN, 3, until=0.8)
    yield from (Round(RoundKind.REPAIR, effort) for effort in _EFFORTS_OF_REPAIRS)
    yield Round(RoundKind.IMPROVE, 3)
    yield from (Round(RoundKind.FILL, 2, margin=margin) for margin in (0.6, 1, 1))
    for doubling in itertools.count(1) if goes_on else ():
        yield prices[-1]._replace(until=0.9)
        yield Round(RoundKind.IMPROVE, 3 * 2.0 ** min(doubling, _MOST_DOUBLINGS))


def share_done(position: float) -> float:
    """About how much of the work lies before a place in the schedule, if there is no time limit."""
    work = [_work(each) for each in rounds(goes_on=False)]
    return float(np.interp(position, range(len(work) + 1), np.cumsum([0, *work])) / sum(work))


def _work(step: Round) -> float:
    """In price rounds, as measured on holdings. Most rounds that repair or fill are skipped."""
    if step.kind in (RoundKind.PLAN, RoundKind.IMPROVE):
        return 1 + 2.5 * step.amount
    return 0.1 if step.kind in (RoundKind.REPAIR, RoundKind.FILL) else 1
