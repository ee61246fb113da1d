"""`require` statements to sparse rows.

Each side is taken apart into a constant and plan sums, each with the factor that the arithmetic around it gives it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import cast

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, quoted
from cropdsl.ground.frame import Frame
from cropdsl.ground.occurrences import Occurrences
from cropdsl.ground.plan_sums import BYTES_PER_ENTRY, PlanSum
from cropdsl.ground.rules import check_magnitude
from cropdsl.ir.rules import Binder, Entries, Requirement, Sense, row_tolerances
from cropdsl.syntax import tree


def ground_requirement(statement: tree.Require, occurrences: Occurrences) -> Requirement:
    """The rows of a checked statement."""
    relation = statement.relation
    assert isinstance(relation, tree.Comparison)
    evaluator = occurrences.evaluator
    span = statement.name.span
    frame = evaluator.bind(statement.binders, Frame())
    occurrences.model.limits.reserve(math.prod(frame.shape), BYTES_PER_ENTRY, "this rule", span)
    frame = evaluator.guard(statement.where, frame)
    has_row = np.broadcast_to(frame.reached(), frame.shape)

    def by_row(values: Array) -> Array:
        return np.asarray(np.broadcast_to(values, frame.shape)[has_row])

    collector = _Collector(occurrences, np.cumsum(has_row).reshape(frame.shape) - 1)
    left = collector.add(relation.left, np.array(1.0), frame, statement.binders)
    right = collector.add(relation.right, np.array(-1.0), frame, statement.binders)
    limit = by_row(0.0 - left - right)
    entries = Entries.joined(collector.parts)
    check_magnitude(np.concatenate([limit, entries.value]), span)

    weight = None
    if statement.soft is not None:
        weight = by_row(evaluator.number(statement.soft, frame))
        check_magnitude(weight, statement.soft.span)
        if (weight < 0).any():
            raise InputError(f"a soft weight is a cost, so it cannot be {weight.min():g}", statement.soft.span)
    binders = []
    for name, variable in frame.variables.items():
        assert variable.members is not None
        binders.append(Binder(name, variable.members.labels, by_row(variable.index)))
    occurrences.store(4 * len(entries), span)
    return Requirement(
        name=statement.name.name,
        span=span,
        binders=tuple(binders),
        entries=entries,
        sense=cast(Sense, relation.operator),
        limit=limit,
        tolerance=row_tolerances(entries, limit),
        weight=weight,
    )


@dataclass
class _Collector:
    """Collects the entries of one rule."""

    occurrences: Occurrences
    row: Array  # the row of each binding, along the binders' axes
    parts: list[Entries] = field(default_factory=list)

    def add(self, node: tree.Node, factor: Array, frame: Frame, binders: tuple[tree.Binder, ...]) -> Array:
        """Add the plan sums in `factor` × `node` to the rows, and return its constant part.

        `binders` has one for each axis of the frame.
        """
        evaluator = self.occurrences.evaluator
        if id(node) not in evaluator.checker.on_plan:
            return evaluator.arithmetic("*", factor, evaluator.number(node, frame), frame, node.span)
        match node:
            case tree.Arithmetic() if node.is_sum:
                constant = np.array(0.0)
                for operator, operand in (("+", node.first), *node.rest):
                    constant = constant + self.add(operand, factor if operator == "+" else -factor, frame, binders)
                return constant
            case tree.Arithmetic():
                return self._add_product(node, factor, frame, binders)
            case tree.Choice():
                holds = evaluator.condition(node.condition, frame)
                then = self.add(node.then, factor, frame.where(holds), binders)
                return np.where(holds, then, self.add(node.otherwise, factor, frame.where(~holds), binders))
            case tree.DataSum():
                return self._add_data_sum(node, factor, frame, binders)
        assert isinstance(node, tree.PlanSum)
        entries_so_far = sum(map(len, self.parts))
        self.parts += PlanSum(node, self.occurrences, frame, binders).entries(self.row, factor, entries_so_far)
        return np.array(0.0)

    def _add_product(
        self, node: tree.Arithmetic, factor: Array, frame: Frame, binders: tuple[tree.Binder, ...]
    ) -> Array:
        """The checker has made sure that just one operand depends on the plan, and that it is no divisor."""
        evaluator = self.occurrences.evaluator
        for operator, operand in (("*", node.first), *node.rest):
            if id(operand) in evaluator.checker.on_plan:
                scaled = operand
            else:
                factor = evaluator.arithmetic(operator, factor, evaluator.number(operand, frame), frame, operand.span)
        return self.add(scaled, factor, frame, binders)

    def _add_data_sum(self, node: tree.DataSum, factor: Array, frame: Frame, binders: tuple[tree.Binder, ...]) -> Array:
        evaluator = self.occurrences.evaluator
        for binder in node.binders:
            if binder.name.name in frame.variables:
                raise InputError(f"{quoted(binder.name.name)} is bound twice", binder.span)
        inner = evaluator.guard(node.where, evaluator.bind(node.binders, frame))
        return evaluator.total(self.add(node.value, factor, inner, node.binders + binders), inner, frame, node.span)
