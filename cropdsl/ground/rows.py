"""`require` statements to sparse rows."""

from __future__ import annotations

import math
from typing import cast

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError
from cropdsl.ground.frame import Frame
from cropdsl.ground.linear import Collector, Curvature
from cropdsl.ground.magnitude import check_magnitude
from cropdsl.ground.maxima import Maxima
from cropdsl.ground.occurrences import Occurrences
from cropdsl.ground.plan_sums import BYTES_PER_ENTRY
from cropdsl.ir.rules import Requirement, RowBinder, Sense, row_tolerances
from cropdsl.syntax import tree

_INEQUALITY = "the smaller side of a rule may add max and abs, and the larger side min"
_CONVEXITY = {
    "<=": (Curvature.CONVEX, _INEQUALITY),
    ">=": (Curvature.CONCAVE, _INEQUALITY),
    "==": (Curvature.AFFINE, "an equality must be linear"),
}


def ground_requirement(statement: tree.Require, occurrences: Occurrences) -> list[Requirement]:
    """The rows of a checked statement; and after them those that define its maxima, if it has any."""
    relation = statement.relation
    assert isinstance(relation, tree.Relation)
    evaluator = occurrences.evaluator
    span = statement.name.span
    frame = evaluator.bind(statement.binders, Frame())
    occurrences.model.limits.reserve(math.prod(frame.shape), BYTES_PER_ENTRY, "this rule", span)
    frame = evaluator.guard(statement.where, frame)
    has_row = np.broadcast_to(frame.reached(), frame.shape)

    def by_row(values: Array) -> Array:
        return np.asarray(np.broadcast_to(values, frame.shape)[has_row])

    maxima = Maxima(occurrences.model.layout.count)
    row = np.cumsum(has_row).reshape(frame.shape) - 1
    collector = Collector(occurrences, row, maxima, *_CONVEXITY[relation.operator])
    left = collector.add(relation.left, np.array(1.0), frame, statement.binders)
    right = collector.add(relation.right, np.array(-1.0), frame, statement.binders)
    limit = by_row(0.0 - left - right)
    entries, definition = maxima.declared(collector.entries(), statement.name.name, span)
    check_magnitude(np.concatenate([limit, entries.value, maxima.pieces.sums.value, maxima.pieces.constant]), span)

    occurrences.store(4 * (len(entries) + len(maxima.pieces.sums)), span)
    requirement = Requirement(
        name=statement.name.name,
        span=span,
        binders=row_binders(frame, has_row),
        entries=entries,
        sense=cast(Sense, relation.operator),
        limit=limit,
        tolerance=row_tolerances(entries, limit),
        weight=None if statement.soft is None else by_row(_weights(statement.soft, frame, occurrences)),
        on_parts=statement.on_parts,
    )
    return [requirement] if definition is None else [requirement, definition]


def row_binders(frame: Frame, has_row: Array) -> tuple[RowBinder, ...]:
    """`has_row` marks the positions of the frame that have one."""
    binders = []
    for name, variable in frame.variables.items():
        assert variable.members is not None
        index = np.asarray(np.broadcast_to(variable.index, frame.shape)[has_row])
        binders.append(RowBinder(name, variable.members.labels, index, over=variable.members.name))
    return tuple(binders)


def _weights(node: tree.Node, frame: Frame, occurrences: Occurrences) -> Array:
    weight = occurrences.evaluator.masked(occurrences.evaluator.number(node, frame), frame, node.span)
    check_magnitude(weight, node.span)
    if (weight < 0).any():
        at = frame.first(weight < 0)
        value = float(frame.at(weight, at))
        raise InputError(f"a soft weight is a cost, so it cannot be {value:g}{frame.describe(at)}", node.span)
    return weight
