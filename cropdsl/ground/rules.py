"""Terms and bans to arrays of atoms and blocks of pairs."""

from __future__ import annotations

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ground.magnitude import check_magnitude
from cropdsl.ground.occurrences import Batch, Occurrences, check_symmetry
from cropdsl.ir.layout import PLANTING, AtomKind, Layout
from cropdsl.ir.rules import Block, CostFunction
from cropdsl.syntax import tree


def ground_rule(statement: tree.Term | tree.Forbid, occurrences: Occurrences) -> CostFunction:
    """The rule of a checked statement."""
    atoms: dict[AtomKind, Array] = {}
    blocks = []
    occurrences.note_unknown_past(statement.scope, lambda batch: _values(statement, batch, occurrences))
    for batch in occurrences.batches(statement.scope):
        values = _values(statement, batch, occurrences)
        if batch.scope.is_symmetric:
            other_way = _values(statement, batch.swapped(), occurrences)
            check_symmetry(values, other_way, np.array(True), occurrences.frame(batch), statement.scope.span)
        if not values.any():
            continue
        occurrences.store(values.size, statement.name.span)
        occurrences.note_borders(batch, values)
        if batch.scope.partner is None:
            atoms[batch.kind] = values[..., 0]
            continue
        if batch.scope.earlier:
            atoms[batch.kind] = atoms.get(batch.kind, False) + _pattern_values(batch, values, occurrences.model.layout)
            continue
        farm = batch.parts["farm"].ravel()
        period = batch.parts["period"].ravel()
        if batch.other_period is not None:
            blocks.append(Block(farm, batch.other_farm.ravel(), period, batch.other_period.ravel(), values))
        else:
            # The other planting is history, so the pair is a value of this one.
            atoms[PLANTING] = np.zeros(occurrences.model.shape, values.dtype)
            np.add.at(atoms[PLANTING], (farm, period), values[:, 0, :, 0])
            if isinstance(statement, tree.Forbid):
                occurrences.bans_by_history[statement.name.name] = _with_history(
                    batch, values, occurrences.model.layout
                )
    return CostFunction(statement.name.name, statement.name.span, atoms, tuple(blocks))


def _with_history(batch: Batch, is_forbidden: Array, layout: Layout) -> Array:
    parts = batch.parts
    planting = layout.number(PLANTING, parts["farm"], parts["period"], parts["crop"])
    columns = (planting, batch.other_farm, parts["period"] - parts["lag"], parts[batch.scope.other_crop])
    mask, *every = np.broadcast_arrays(is_forbidden, *columns)
    return np.column_stack([own[mask] for own in every])


def _pattern_values(batch: Batch, values: Array, layout: Layout) -> Array:
    """Along the axes of the batch's kind of atom."""
    by_pattern = np.broadcast_to(values, (*values.shape[:2], *batch.shape[2:])).reshape(*values.shape[:2], -1)
    period = batch.parts["period"].ravel()
    if len(batch.pattern.lags) > len(batch.scope.earlier):
        # No pattern ends in the periods before, so a value that is the same in all periods may stand for them too.
        return by_pattern if by_pattern.shape[1] == 1 else np.pad(by_pattern, ((0, 0), (period[0], 0), (0, 0)))
    with_history = np.zeros(layout.shape_of(batch.kind), values.dtype)
    np.add.at(with_history, (batch.parts["farm"].ravel(), period), by_pattern[:, 0])
    return with_history


def _values(statement: tree.Term | tree.Forbid, batch: Batch, occurrences: Occurrences) -> Array:
    """What each occurrence adds, or whether it is forbidden, along all axes of the batch."""
    evaluator = occurrences.evaluator
    frame = evaluator.guard(statement.where, occurrences.frame(batch))
    if isinstance(statement, tree.Forbid):
        return frame.padded(frame.reached())
    values = evaluator.masked(evaluator.number(statement.value, frame), frame, statement.value.span)
    check_magnitude(values, statement.value.span)
    return values if statement.sign > 0 else 0.0 - values
