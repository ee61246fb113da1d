"""Chooses the rewriting. Either way, the plans of the two models correspond one to one, with the same objective."""

from __future__ import annotations

from cropdsl.ir.model import Model
from cropdsl.reductions.chains.conjunctions import with_conjunctions
from cropdsl.reductions.chains.states import with_states


def without_chains(model: Model) -> Model:
    """The model itself if it has none, and otherwise one with a `way_back`."""
    if not model.layout.chain_kinds:
        return model
    return with_states(model) if model.plant.exclusive else with_conjunctions(model)
