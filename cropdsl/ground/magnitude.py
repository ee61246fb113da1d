"""The largest coefficient that a model may have."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, Span

# Beyond this a double cannot hold whole numbers, and solvers take the value for infinity.
LARGEST = 1e15


def check_magnitude(values: Array, span: Span) -> None:
    """Refuse coefficients that are too large."""
    if values.size and not max(values.max(), -values.min()) < LARGEST:
        message = f"this gives a coefficient of {np.abs(values).max():.3g}, which no solver can handle exactly"
        raise InputError(message, span, f"use larger units, so that every coefficient is below {LARGEST:g}")
