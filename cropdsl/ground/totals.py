"""A total to a term like any other, with soft rows where it bends."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.ground.frame import Frame
from cropdsl.ground.hinges import Hinges, as_hinges
from cropdsl.ground.linear import Collector, Curvature
from cropdsl.ground.magnitude import check_magnitude
from cropdsl.ground.maxima import Maxima
from cropdsl.ground.occurrences import Occurrences
from cropdsl.ir.rules import CostFunction, Requirement, numbering, row_tolerances
from cropdsl.ir.terms import as_term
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

    term = as_term(layout, name, entries, lambda numbers: occurrences.store(numbers, span))
    occurrences.store(sum(own.size for own in term.atoms.values()) + 4 * sum(len(each.entries) for each in rows), span)
    return replace(term, span=span, constant=constant + 0.0), rows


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
