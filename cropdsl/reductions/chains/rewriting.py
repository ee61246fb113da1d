"""Chooses the rewriting. Either way, the plans of the two models correspond one to one, with the same objective."""

from __future__ import annotations

from cropdsl.ir.model import Model
from cropdsl.reductions.chains.conjunctions import with_conjunctions
from cropdsl.reductions.chains.states import with_states
from cropdsl.reductions.contract import Reduction, Rewrite


class ChainElimination(Reduction):
    def apply(self, source: Model) -> Rewrite | None:
        if not source.layout.chain_kinds:
            return None
        return with_states(source) if source.plant.exclusive else with_conjunctions(source)
