"""Terms and bans to blocks."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, Span
from cropdsl.check.columns import Kind
from cropdsl.ground.scopes import Batch, Scopes, check_symmetry
from cropdsl.ir.model import Block, Rule
from cropdsl.syntax import tree

# Beyond this a double cannot hold whole numbers, and solvers take the value for infinity.
LARGEST = 1e15


def check_magnitude(values: Array, span: Span) -> None:
    if values.size and not max(values.max(), -values.min()) < LARGEST:
        message = f"this gives a coefficient of {np.abs(values).max():.3g}, which no solver can handle exactly"
        raise InputError(message, span, f"use larger units, so that every coefficient is below {LARGEST:g}")


@dataclass
class RuleGrounder:
    scopes: Scopes
    stored: int = 0

    def ground(self, statement: tree.Term | tree.Forbid) -> Rule:
        model = self.scopes.model
        checker = self.scopes.evaluator.checker
        reach = checker.enter(statement.scope, {})
        checker.expect(statement.where, Kind.FLAG, reach)
        if isinstance(statement, tree.Term):
            checker.expect(statement.value, Kind.NUMBER, reach)

        name = statement.name.name
        span = statement.name.span
        plantings = None
        blocks = []
        for batch in self.scopes.batches(statement.scope):
            values = self._values(statement, batch)
            if statement.scope.kind == "border":
                frame = self.scopes.frame(statement.scope, batch)
                check_symmetry(values, self._values(statement, batch.swapped()), np.array(True), frame, statement.scope)
            if not values.any():
                continue
            self.count(values.size, span)
            farm = batch.parts["farm"]
            if statement.scope.kind == "distinct crop":
                return Rule(name, span, distinct_crops=values[:, 0, :, 0])
            if statement.scope.kind == "distinct family":
                return Rule(name, span, distinct_families=values[:, 0, :, 0])
            if statement.scope.kind == "planting":
                plantings = values[..., 0]
            elif batch.other_period is not None:
                links = (farm, batch.other_farm, batch.parts["period"], batch.other_period)
                farm, other_farm, period, other_period = (np.ravel(index) for index in links)
                blocks.append(Block(farm, other_farm, period, other_period, values))
            else:
                plantings = np.zeros(model.shape, values.dtype)
                np.add.at(plantings, (farm.ravel(), batch.parts["period"].ravel()), values[:, 0, :, 0])
        return Rule(name, span, plantings, tuple(blocks))

    def count(self, numbers: int, span: Span) -> None:
        """Rules that are each within the limits may pass them together."""
        self.stored += numbers
        self.scopes.model.limits.reserve(self.stored, 8, "the model up to this rule", span)

    def _values(self, statement: tree.Term | tree.Forbid, batch: Batch) -> Array:
        evaluator = self.scopes.evaluator
        frame = evaluator.guard(statement.where, self.scopes.frame(statement.scope, batch))
        if isinstance(statement, tree.Forbid):
            return frame.padded(frame.reached())
        values = evaluator.masked(evaluator.number(statement.value, frame), frame, statement.value.span)
        check_magnitude(values, statement.value.span)
        return values if statement.sign > 0 else 0.0 - values
