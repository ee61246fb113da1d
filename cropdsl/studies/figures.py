"""Differences between optima, each with what is proven about it."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from cropdsl.solvers.result import Result

# As a share of the objectives: a narrower range is the solver's own tolerance.
_SAME = 1e-6


@dataclass(frozen=True)
class Figure:
    """An amount of the objective.

    Attributes:
        value: By the best plans that were found. It is infinite if the objective then has no limit.
        low: The true amount is proven to be at least this, if it is not None.
        high: And at most this.
        is_proven: Whether `value` is the true amount. If not, it is an estimate.
    """

    value: float
    low: float | None
    high: float | None
    is_proven: bool

    def __str__(self) -> str:
        if math.isinf(self.value):
            return "no limit"
        is_large = any(abs(each or 0) >= 10 for each in (self.value, self.low, self.high))
        style = "z,.2f" if is_large else "z.4g"
        if self.is_proven:
            return f"{self.value:{style}}"
        if self.low is not None and self.high is not None:
            return f"about {self.value:{style}} ({self.low:{style}} to {self.high:{style}})"
        ends = [
            f"at {word} {end:{style}}" for word, end in (("least", self.low), ("most", self.high)) if end is not None
        ]
        return f"about {self.value:{style}} ({', '.join(['an estimate', *ends])})"

    def as_dict(self, name: str) -> dict[str, Any]:
        """Ready for JSON, which has no infinity. The keys begin with `name`."""
        value, low, high = (None if end in (None, math.inf) else end for end in (self.value, self.low, self.high))
        return {name: value, f"{name}_range": [low, high], f"{name}_is_proven": self.is_proven}


def difference(more: Result, less: Result, least: float = -math.inf) -> Figure | None:
    """The optimum of one model less that of another, which is known to be at least `least`. None without both plans."""
    if more.status == "unbounded":
        return Figure(math.inf, math.inf, math.inf, True)
    if more.objective is None or less.objective is None:
        return None
    rounding = _SAME * max(abs(more.objective), abs(less.objective), 1e-6)
    value = more.objective - less.objective
    value = max(value, least) if abs(value) > 1e-3 * rounding else 0.0
    low = max(-math.inf if less.bound is None else more.objective - less.bound, least)
    high = math.inf if more.bound is None else max(more.bound - less.objective, value)
    return Figure(
        value, low if math.isfinite(low) else None, high if math.isfinite(high) else None, high - low <= rounding
    )
