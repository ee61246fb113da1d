"""Lagrangian relaxation as a rewrite: prices on the use of rows, in the objective."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.model import Model
from cropdsl.ir.rules import Entries
from cropdsl.ir.solution import Solution
from cropdsl.ir.terms import as_term
from cropdsl.reductions.contract import Keeps, Rewrite


def charged(model: Model, entries: Entries, prices: Array) -> Rewrite:
    """The model in which each of these entries costs its value times the price of its row. The rules stay."""
    costs = replace(entries, row=np.zeros_like(entries.row), value=-prices[entries.row] * entries.value)
    # A model may be charged twice, and a score tells its terms apart by name.
    term = as_term(model.layout, f"prices of rows {len(model.terms)}", costs, lambda _: None)
    return Rewrite.of(model, replace(model, terms=(*model.terms, term)), Keeps.RULES | Keeps.PLANS)


def without_decisions(model: Model, prices: Sequence[Array]) -> Rewrite:
    """The model in which the rows with a decision are only charged, at these prices for each requirement.

    It is a guide and no more: a solution decodes with its decisions left open.
    """
    layout = model.layout
    uses = []
    kept = []
    for rule, own in zip(model.requirements, prices):
        is_decision = layout.is_decision(rule.entries.first)
        has_decision = np.bincount(rule.entries.row, is_decision, len(rule)) > 0
        entries = rule.entries.take(~is_decision & has_decision[rule.entries.row])
        uses.append(replace(entries, row=np.zeros_like(entries.row), value=own[entries.row] * entries.value))
        if rule.defines is None:
            kept.append(rule.on_rows(np.flatnonzero(~has_decision), rule.entries.on_rows(~has_decision)))
    terms = tuple(replace(term, decisions=None) for term in model.terms)
    bare = replace(model, terms=terms, requirements=tuple(kept), decisions=())
    return Rewrite.of(
        model,
        charged(bare, Entries.joined(uses), np.ones(1)).model,
        Keeps.PLANS,
        encode=lambda solution: replace(solution, decided=np.zeros(0)),
        decode=lambda solution: Solution(solution.planted, np.full(layout.decision_count, np.nan), solution.parts),
    )
