"""Patterns as decisions, for a model in which crops may share a slot.

Each way to make a pattern that counts becomes a yes/no decision, which the usual linearisation of a product ties to its
plantings.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, concatenate
from cropdsl.ir.layout import Decision, Domain
from cropdsl.ir.model import Model
from cropdsl.ir.rules import CostFunction, Entries, Requirement, hard_rows
from cropdsl.ir.solution import Solution
from cropdsl.reductions.contract import Keeps, Rewrite
from cropdsl.reductions.patterns.renumbering import MEMORY, kept_variables, other_kinds
from cropdsl.reductions.substitution import Substitution


def with_conjunctions(source: Model) -> Rewrite:
    old = source.layout
    by_rule = [old.flattened(rule.atoms) for rule in (*source.terms, *source.bans)]
    used = concatenate([*map(np.flatnonzero, by_rule), *(rule.entries.first for rule in source.requirements)])
    patterns, way, planting = _ways(source, np.unique(used[old.is_pattern(used)]))
    count = len(patterns)
    holds = Decision(
        MEMORY, None, (("pattern", tuple(range(1, count + 1))),), Domain.INTEGER, np.zeros(count), np.ones(count)
    )
    bare = replace(source, atom_kinds=other_kinds(source))
    if count:
        bare = replace(bare, decisions=(holds, *source.decisions))
    variables = bare.layout.decision_variables()[:count]
    kept, renumbered = kept_variables(old, bare.layout)
    plantings = np.arange(old.planting_count)
    substitution = Substitution(
        concatenate([plantings, kept, patterns]), concatenate([plantings, renumbered, variables]), old.count
    )

    def plain(rule: CostFunction) -> CostFunction:
        return replace(rule, atoms={kind: values for kind, values in rule.atoms.items() if not kind.lags})

    terms = []
    for term, values in zip(source.terms, by_rule):
        counted = np.unique(patterns)
        on_patterns = Entries.linear(np.zeros_like(counted), counted, values[counted].astype(float))
        decisions = substitution.entries(Entries.joined([on_patterns, *filter(None, [term.decisions])]).merged())
        terms.append(replace(plain(term), decisions=decisions or None))
    rows = [replace(rule, entries=substitution.entries(rule.entries)) for rule in source.requirements]
    for ban, is_banned in zip(source.bans, by_rule[len(terms) :]):
        if len(banned := variables[is_banned[patterns].astype(bool)]):
            entries = Entries.linear(np.arange(len(banned)), banned, np.ones(len(banned)))
            rows.append(hard_rows(ban.name, entries, "<=", np.zeros(len(banned))))

    def encode(solution: Solution) -> Solution:
        return replace(
            solution,
            decided=np.append(np.bincount(way, ~solution.planted.ravel()[planting], count) == 0, solution.decided),
        )

    def decode(solution: Solution) -> Solution:
        return replace(solution, decided=solution.decided[count:])

    model = replace(
        bare,
        terms=tuple(terms),
        bans=tuple(map(plain, source.bans)),
        requirements=(*rows, _conjunctions(way, planting, variables)),
    )
    return Rewrite.of(source, model, Keeps.ALL, encode, decode)


def _ways(model: Model, used: Array) -> tuple[Array, Array, Array]:
    """(ways,) the pattern that each way makes; and each way with each of its plantings."""
    patterns: list[Array] = []
    ways = []
    plantings = []
    for kind, where, _ in model.layout.by_kind(used, model.layout.pattern_kinds):
        position, own = model.layout.ways_to_make(kind, used[where], np.ones(model.shape, bool))
        ways.append(np.tile(sum(map(len, patterns)) + np.arange(len(own)), own.shape[1]))
        plantings.append(own.T.ravel())
        patterns.append(used[where][position])
    return concatenate(patterns), concatenate(ways), concatenate(plantings)


def _conjunctions(way: Array, planting: Array, variables: Array) -> Requirement:
    """Each variable is at most each planting of its way, and at least their sum less all but one."""
    caps = np.arange(len(way))
    floors = len(caps) + np.arange(len(variables))
    parts = [
        (caps, variables[way], 1.0),
        (caps, planting, -1.0),
        (floors[way], planting, 1.0),
        (floors, variables, -1.0),
    ]
    entries = Entries.joined(Entries.linear(row, column, np.full(len(row), value)) for row, column, value in parts)
    return hard_rows(MEMORY, entries, "<=", concatenate([np.zeros(len(caps)), np.bincount(way) - 1], float))
