"""What a solver is given and what it gives back."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import CropError, Diagnostic


@dataclass(frozen=True)
class Progress:
    """Where a solver is. `total` is given if the stage has a known number of steps."""

    stage: str
    objective: float | None = None
    bound: float | None = None
    done: int = 0
    total: int | None = None


@dataclass
class Interruption:
    """Shared by a run and the runs made from it."""

    requested: bool = False


@dataclass(frozen=True)
class Run:
    """`deadline` is on the monotonic clock, and `start` is a plan to begin from.

    `unit` is the model's `objective_unit`; a difference far below it is rounding.
    """

    deadline: float = math.inf
    gap: float = 1e-4
    seed: int = 0
    start: Array | None = None
    report: Callable[[Progress], None] = lambda _: None
    interruption: Interruption = field(default_factory=Interruption)
    unit: float = 1.0

    @property
    def remaining(self) -> float:
        return 0.0 if self.interruption.requested else max(0.0, self.deadline - time.monotonic())

    @property
    def over(self) -> bool:
        return self.remaining == 0

    def within(self, seconds: float) -> Run:
        return replace(self, deadline=min(self.deadline, time.monotonic() + seconds))

    def at_least(self, seconds: float) -> Run:
        """Time to finish a step without which there is no plan, even after the limit or an interruption."""
        if self.remaining >= seconds:
            return self
        return Run(time.monotonic() + seconds, self.gap, self.seed, unit=self.unit)

    def part(self, seconds: float, gap: float, start: Array | None = None) -> Run:
        """A silent run for a sub-problem."""
        return replace(self.within(seconds), gap=gap, start=start, report=lambda _: None)

    def contradicts(self, objective: float, bound: float) -> bool:
        """Whether a plan is worth more than the bound by more than a solver's tolerances explain."""
        return bound < objective - 1e-6 * max(self.unit, abs(objective))

    def closes(self, objective: float, bound: float) -> bool:
        """Whether the bound proves the objective to be within the gap."""
        allowed = max(self.gap, 1e-9) * abs(objective) + 1e-8 * self.unit
        return math.isfinite(objective) and bound - objective <= allowed


@dataclass
class Found:
    """A solver's best plan, and an upper bound if it proved one. `solver` replaces the name that was asked for.

    A solver that stands for one task of many says in `failure` why it has no plan.
    """

    planted: Array | None = None
    bound: float | None = None
    details: dict[str, Any] = field(default_factory=dict)
    diagnostics: list[Diagnostic] = field(default_factory=list)
    stopped: str | None = None
    solver: str | None = None
    failure: CropError | None = None
