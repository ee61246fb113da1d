"""First guesses: what each planting earns by itself, and the simpler models and plans that follow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.layout import BASIC_KINDS, PLANTING
from cropdsl.ir.model import Model
from cropdsl.ir.rules import Rule


def unary_values(model: Model, with_distinct: bool = True) -> Array:
    """(farms, periods, crops) what a planting earns apart from pairs, and `with_distinct` as the first of its sort."""
    layout = model.layout
    by_atom = sum((layout.flattened(term.atoms) for term in model.terms), np.zeros(layout.atom_count))
    return layout.on_plantings(by_atom) if with_distinct else layout.part(PLANTING, by_atom)


def plantings_only(model: Model) -> Model:
    """With whole farms, and without the decisions and overall scopes or any row that has one."""
    first_dropped = model.layout.range_of(BASIC_KINDS[-1]).stop

    def without(rule: Rule) -> Rule:
        return replace(
            rule, atoms={kind: values for kind, values in rule.atoms.items() if kind in BASIC_KINDS}, decisions=None
        )

    requirements = []
    for rule in model.requirements:
        kept = np.bincount(rule.entries.row[rule.entries.first >= first_dropped], minlength=len(rule)) == 0
        requirements.append(replace(rule.on_rows(kept, rule.entries.on_rows(kept)), defines=None))
    # A ban on an overall atom is one on its plantings.
    bans = [
        replace(ban, atoms={PLANTING: model.layout.on_plantings(model.layout.flattened(ban.atoms))})
        for ban in model.bans
    ]
    return replace(
        model,
        terms=tuple(map(without, model.terms)),
        bans=tuple(bans),
        requirements=tuple(requirements),
        decisions=(),
        split=None,
        atom_kinds=BASIC_KINDS,
    )


def first_guess(model: Model, choices: Array) -> Array:
    """In each slot, the one of the `choices` that earns most by itself. It need not keep any rule."""
    best = np.where(choices, unary_values(model), -np.inf).argmax(2)
    return np.asarray(choices & (best[:, :, None] == np.arange(len(model.crops))))
