"""A total to a term like any other, with soft rows where it bends."""

from __future__ import annotations

import math

import numpy as np

from cropdsl.base.arrays import Array, segment_sum
from cropdsl.ground.frame import Frame
from cropdsl.ground.hinges import Hinges, as_hinges
from cropdsl.ground.linear import Collector, Curvature
from cropdsl.ground.magnitude import check_magnitude
from cropdsl.ground.maxima import Maxima
from cropdsl.ground.occurrences import Occurrences
from cropdsl.ir.layout import AtomKind, Layout
from cropdsl.ir.rules import Block, CostFunction, Entries, Requirement, numbering, row_tolerances
from cropdsl.syntax import tree

_CONVEXITY = {
    1: "a benefit may add min, and subtract max and abs",
    -1: "a penalty may add max and abs, and subtract min",
}


def ground_total(statement: tree.Total, occurrences: Occurrences) -> tuple[CostFunction, list[Requirement]]:
    """The term of a checked statement, and the rows that go with it."""
    evaluator = occurrences.evaluator
    layout = occurrences.model.layout
    name = statement.name.name
    span = statement.name.span
    frame = evaluator.guard(statement.where, evaluator.bind(statement.binders, Frame()))
    maxima = Maxima(layout.count)
    collector = Collector(occurrences, np.array(0), maxima, Curvature.CONCAVE, _CONVEXITY[statement.sign])
    by_binding = collector.add(statement.value, np.array(float(statement.sign)), frame, statement.binders)
    constant = float(evaluator.total(by_binding, frame, Frame(), span))
    entries = collector.entries().normalised().merged()
    check_magnitude(np.concatenate([[constant], entries.value, maxima.pieces.sums.value, maxima.pieces.constant]), span)

    rows = []
    if maxima.count:
        hinges = as_hinges(entries, maxima)
        constant += hinges.constant
        entries, definition = maxima.declared(hinges.entries, name, span)
        check_magnitude(np.concatenate([[constant], entries.value, hinges.limit, hinges.weight]), span)
        if len(hinges.limit):
            rows.append(_soft_rows(hinges, statement))
        if definition is not None:
            rows.append(definition)

    on_decisions = entries.take(layout.is_decision(entries.first))
    blocks = _blocks(occurrences, entries.take(entries.is_product), statement)
    atoms = _atoms(layout, entries.take(~entries.is_product))
    occurrences.store(sum(values.size for values in atoms.values()) + 4 * sum(len(each.entries) for each in rows), span)
    return CostFunction(name, span, atoms, blocks, constant + 0.0, on_decisions if len(on_decisions) else None), rows


def _soft_rows(hinges: Hinges, statement: tree.Total) -> Requirement:
    return Requirement(
        name=statement.name.name,
        span=statement.name.span,
        binders=(numbering(len(hinges.limit)),),
        entries=hinges.rows,
        sense="<=",
        limit=hinges.limit,
        tolerance=row_tolerances(hinges.rows, hinges.limit),
        weight=hinges.weight,
        in_total=True,
    )


def _atoms(layout: Layout, entries: Entries) -> dict[AtomKind, Array]:
    atoms = {}
    for kind in layout.kinds:
        of_kind = entries.take(layout.is_in(kind, entries.first))
        if len(of_kind):
            shape = layout.shape_of(kind)
            position = of_kind.first - layout.range_of(kind).start
            atoms[kind] = segment_sum(position, of_kind.value, math.prod(shape)).reshape(shape)
    return atoms


def _blocks(occurrences: Occurrences, products: Entries, statement: tree.Total) -> tuple[Block, ...]:
    """A block for each pair of periods, apart for the pairs within a farm and those between two."""
    layout = occurrences.model.layout
    steps = [layout.period_of(products.first), layout.period_of(products.second)]
    is_inner = layout.farm_of(products.first) == layout.farm_of(products.second)
    keys, group = np.unique(np.column_stack([*steps, is_inner]), axis=0, return_inverse=True)
    blocks = []
    for number, (period, other_period, _) in enumerate(keys):
        pairs = products.take(group.ravel() == number)
        edge_key = layout.farm_of(pairs.first) * layout.farms + layout.farm_of(pairs.second)
        edges, edge = np.unique(edge_key, return_inverse=True)
        occurrences.store(len(edges) * layout.crops**2, statement.name.span)
        values = np.zeros((len(edges), 1, layout.crops, layout.crops))
        values[edge, 0, layout.crop_of(pairs.first), layout.crop_of(pairs.second)] = pairs.value
        farm, other_farm = np.divmod(edges, layout.farms)
        blocks.append(Block(farm, other_farm, np.array([period]), np.array([other_period]), values))
    return tuple(blocks)
