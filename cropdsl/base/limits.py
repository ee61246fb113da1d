"""Size limits, checked before anything large is allocated."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass

from cropdsl.base.diagnostics import InputError, LimitError, Span
from cropdsl.base.stopping import checkpoint


@dataclass(frozen=True)
class Limits:
    """The largest input that is accepted. Raise a field to go beyond it.

    Attributes:
        model_bytes: The size of a model's text.
        file_bytes: The size of a table's file.
        cells: The cells of one table.
        nesting: The depth of an expression.
        periods: The number of periods, and how far a cycle may look back.
        coefficients: The estimated coefficients of any one step of compiling or solving.
        memory_mb: The estimated megabytes of such a step.
    """

    model_bytes: int = 2_000_000
    file_bytes: int = 250_000_000
    cells: int = 30_000_000
    nesting: int = 150
    periods: int = 1_000
    coefficients: int = 200_000_000
    memory_mb: int = 8_000

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if not isinstance(value, numbers.Real):
                raise InputError(f"the limit {name} must be a number, not {value!r}")

    def check(self, limit: str, amount: float, what: str, span: Span | None = None) -> None:
        """Refuse an `amount` above the field named `limit`. `what` has `{}` where the amount goes."""
        allowed = getattr(self, limit)
        if amount > allowed:
            before, _, after = what.rpartition("{}")
            shown = f"{amount:,.0f}" if amount < 1e15 else f"{min(amount, 1e300):.1e}"
            enough = math.ceil(min(amount, 1e17))
            raise LimitError(
                f"{before}{shown}{after}; the limit is {allowed:,}",
                span,
                f"if that is intended, raise it with --limit {limit}={enough}, or Limits({limit}={enough}) in Python",
            )

    def reserve(self, coefficients: float, bytes_each: int, what: str, span: Span | None = None) -> None:
        """Refuse work whose estimated size is too large. Every large step begins here, so it is a checkpoint too."""
        checkpoint()
        self.check("coefficients", coefficients, f"{what} needs about {{}} coefficients", span)
        self.check("memory_mb", coefficients * bytes_each / 1e6, f"{what} needs about {{}} MB of memory", span)
