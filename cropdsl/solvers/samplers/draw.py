"""What draws samples of a BQM."""

from __future__ import annotations

from typing import Any, NamedTuple, Protocol

from cropdsl.base.diagnostics import InputError
from cropdsl.ir.solution import Solution
from cropdsl.lower.qubo.lowering import Qubo
from cropdsl.solvers.runtime.run import Run


class Sampled(NamedTuple):
    """What a finished BQM was made from, and a plan for one read to begin at."""

    qubo: Qubo
    start: Solution | None = None

    def initial_state(self) -> dict[str, int] | None:
        if self.start is None:
            return None
        variables = self.qubo.variables
        try:
            return dict(zip(variables.names, variables.encode(self.start).astype(int).tolist()))
        except InputError:
            return None  # Rounding to a resolution may have ruled it out.


class Draw(Protocol):
    def __call__(self, bqm: Any, run: Run, sampled: Sampled | None = None) -> tuple[Any, dict[str, Any]]:
        """A dimod SampleSet and the figures to report. Raises RunOver if the run ends first."""
