"""Chooses the rewriting. Either way, the plans of the two models correspond one to one, with the same objective."""

from __future__ import annotations

from cropdsl.ir.model import Model
from cropdsl.reductions.contract import Reduction, Rewrite
from cropdsl.reductions.patterns.conjunctions import with_conjunctions
from cropdsl.reductions.patterns.states import with_states


class PatternElimination(Reduction):
    def apply(self, source: Model) -> Rewrite | None:
        if not source.layout.pattern_kinds:
            return None
        return with_states(source) if source.plant.exclusive else with_conjunctions(source)
