"""`require` statements to sparse rows."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import cast

import numpy as np

from cropdsl.base.arrays import Array, joined
from cropdsl.base.diagnostics import InputError
from cropdsl.check.columns import Kind
from cropdsl.check.symbols import SCOPES
from cropdsl.ground.frame import Frame, Variable, along
from cropdsl.ground.rules import check_magnitude
from cropdsl.ground.scopes import AXES, Batch, Scopes, check_symmetry
from cropdsl.ir.model import Binder, Entries, Requirement, Sense, row_tolerances
from cropdsl.syntax import tree

_BYTES_PER_ENTRY = 100


def ground_requirement(statement: tree.Require, scopes: Scopes) -> Requirement:
    evaluator = scopes.evaluator
    span = statement.name.span
    relation = _checked(statement, scopes)
    frame = evaluator.bind(statement.binders, Frame())
    scopes.model.limits.reserve(math.prod(frame.shape), _BYTES_PER_ENTRY, "this rule", span)
    frame = evaluator.guard(statement.where, frame)
    active = np.broadcast_to(frame.reached(), frame.shape)

    def by_row(values: Array) -> Array:
        picked: Array = np.broadcast_to(values, frame.shape)[active]
        return picked

    rows = _Rows(scopes, np.cumsum(active).reshape(frame.shape) - 1)
    left = rows.add(relation.left, np.array(1.0), frame, statement.binders)
    right = rows.add(relation.right, np.array(-1.0), frame, statement.binders)
    limit = by_row(0.0 - left - right)
    entries = Entries(*(joined((part[k] for part in rows.parts), float if k == 3 else np.int64) for k in range(4)))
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
        names = scopes.model.periods if variable.members.name == "periods" else tuple(variable.members.roster.names)
        binders.append(Binder(name, names, by_row(variable.index)))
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


def _checked(statement: tree.Require, scopes: Scopes) -> tree.Comparison:
    checker = scopes.evaluator.checker
    relation = statement.relation
    if not isinstance(relation, tree.Comparison) or relation.operator not in ("<=", ">=", "=="):
        raise InputError("a require compares two sides with <=, >= or ==", relation.span)
    reach = checker.bind(statement.binders, {})
    checker.expect(statement.where, Kind.FLAG, reach)
    checker.linear(relation.left, reach)
    checker.linear(relation.right, reach)
    checker.expect(statement.soft, Kind.NUMBER, reach)
    return relation


@dataclass
class _Rows:
    """Collects the entries of one rule. `row` has the row of each binding."""

    scopes: Scopes
    row: Array
    parts: list[tuple[Array, ...]] = field(default_factory=list)

    def add(self, node: tree.Node, factor: Array, frame: Frame, binders: tuple[tree.Binder, ...]) -> Array:
        """Add the plan sums in `factor` × `node` to the rows, and return its constant part."""
        evaluator = self.scopes.evaluator
        if id(node) not in evaluator.checker.on_plan:
            return evaluator.arithmetic("*", factor, evaluator.number(node, frame), frame, node.span)
        match node:
            case tree.Arithmetic() if node.rest[0][0] in "+-":
                signed = [
                    (1 if operator == "+" else -1, operand) for operator, operand in (("+", node.first), *node.rest)
                ]
                return np.asarray(sum(self.add(operand, sign * factor, frame, binders) for sign, operand in signed))
            case tree.Arithmetic():
                for operator, operand in (("*", node.first), *node.rest):
                    if id(operand) in evaluator.checker.on_plan:
                        scaled = operand
                    else:
                        factor = evaluator.arithmetic(
                            operator, factor, evaluator.number(operand, frame), frame, operand.span
                        )
                return self.add(scaled, factor, frame, binders)
            case tree.Choice():
                holds = evaluator.value(node.condition, Kind.FLAG, frame)
                then = self.add(node.then, factor, frame.where(holds), binders)
                return np.where(holds, then, self.add(node.otherwise, factor, frame.where(~holds), binders))
            case tree.DataSum():
                if shadowing := [binder for binder in node.binders if binder.name.name in frame.variables]:
                    raise InputError(f'"{shadowing[0].name.name}" is bound twice', shadowing[0].span)
                inner = evaluator.guard(node.where, evaluator.bind(node.binders, frame))
                return evaluator.total(
                    self.add(node.value, factor, inner, node.binders + binders), inner, frame, node.span
                )
        assert isinstance(node, tree.PlanSum)
        self._plan_sum(node, frame.padded(factor), frame, binders)
        return np.array(0.0)

    def _plan_sum(self, node: tree.PlanSum, factor: Array, outer: Frame, binders: tuple[tree.Binder, ...]) -> None:
        held = self._held(node, outer, binders)
        for batch in self.scopes.batches(node.scope):
            sides = [batch, batch.swapped()] if node.scope.kind == "border" else [batch]
            frames, bindings = zip(*(self._frame(node.scope, side, outer, binders, held) for side in sides))
            values = [self._values(node, frame) for frame in frames]
            if len(sides) == 2:
                check_symmetry(values[0], values[1], frames[0].reached() & frames[1].reached(), frames[0], node.scope)
                # A border counts once in each row that either of its sides belongs to.
                moved = np.array(False)
                for mine, theirs in zip(*bindings):
                    moved = moved | (mine != theirs)
                values[1] = values[1] * moved
            for side, frame, binding, value in zip(sides, frames, bindings, values):
                self._emit(node, side, frame, _at(outer.padded(self.row), binding), value, _at(factor, binding))

    def _held(self, node: tree.PlanSum, outer: Frame, binders: tuple[tree.Binder, ...]) -> dict[str, str]:
        """The binders that follow a part of the occurrence. They need no axis, so `for each farm` is not farms²."""
        names = SCOPES[node.scope.kind]
        held = {}
        for binder in binders:
            name = binder.name.name
            if name in names or (binder.over is None and name == "family"):
                held[name] = name
            elif binder.over is None:
                message = f"for each {name} cannot hold this sum fixed: the {node.scope.kind} scope has no {name}"
                raise InputError(message, node.scope.span, f"to repeat the rule only, write: for each n in {name}s")
        if node.scope.kind != "border":
            for name, part in _equated(node.where):
                members = outer.variables[name].members if name in outer.variables else None
                if members is not None and name not in held and names.get(part) == members.name:
                    held[name] = part
        return held

    def _frame(
        self, scope: tree.Scope, batch: Batch, outer: Frame, binders: tuple[tree.Binder, ...], held: Mapping[str, str]
    ) -> tuple[Frame, list[Array]]:
        """The frame of a batch, with an axis for each free binder; and each binder's index in it."""
        inner = self.scopes.frame(scope, batch)
        names = [binder.name.name for binder in binders]
        free = {name: length for name, length in zip(names, outer.shape) if name not in held}
        index = {name: along(np.arange(free[name]), axis, len(free) + AXES) for axis, name in enumerate(free)}
        for name, part in held.items():
            index[name] = batch.parts[part] if part in batch.parts else self.scopes.model.family_of[batch.parts["crop"]]
        variables = {name: Variable(outer.variables[name].members, index[name]) for name in names}
        binding = [index[name] for name in names]
        self.scopes.evaluator.make_room(scope.span, np.array(0), *binding)
        frame = replace(inner, shape=(*free.values(), *inner.shape), variables={**variables, **inner.variables})
        return frame.where(_at(outer.padded(outer.reached()), binding)), binding

    def _values(self, node: tree.PlanSum, frame: Frame) -> Array:
        evaluator = self.scopes.evaluator
        frame = evaluator.guard(node.where, frame)
        return evaluator.masked(evaluator.number(node.value, frame), frame, node.span)

    def _emit(self, node: tree.PlanSum, batch: Batch, frame: Frame, row: Array, values: Array, factor: Array) -> None:
        values = self.scopes.evaluator.arithmetic("*", values, factor, frame, node.span)
        count = int(np.count_nonzero(values)) * (math.prod(frame.shape) // values.size)
        limits = self.scopes.model.limits
        limits.reserve(count + sum(len(part[0]) for part in self.parts), _BYTES_PER_ENTRY, "this rule", node.span)
        limits.check("coefficients", math.prod(frame.shape) / 10, "this rule needs about {} coefficients", node.span)
        if count:
            position = np.nonzero(np.broadcast_to(values, frame.shape))
            columns = (row, *batch.atoms(self.scopes.model), values)
            self.parts.append(tuple(np.broadcast_to(column, frame.shape)[position] for column in columns))


def _at(values: Array, binding: list[Array]) -> Array:
    """An array over the binders, looked up at each binder's index."""
    return np.asarray(values[tuple(index if length > 1 else 0 for index, length in zip(binding, values.shape))])


def _equated(condition: tree.Node | None) -> Iterator[tuple[str, str]]:
    """The pairs of names that a condition requires to be equal, both ways round."""
    match condition:
        case tree.Logic(operator="and"):
            for operand in condition.operands:
                yield from _equated(operand)
        case tree.Comparison(operator="==", left=tree.Name(name=left), right=tree.Name(name=right)):
            yield left, right
            yield right, left
