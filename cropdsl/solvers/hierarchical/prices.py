"""Prices on the hard rows that clusters share, as in Lagrangian decomposition.

Around a fixed plan, a cluster can use only what the others leave of a limit, and has no reason to give any up. With a
price for each unit, it frees what it values less, and the next cluster takes it. The rows stay hard, so every plan on
the way is feasible. The prices come from subgradient steps in which each farm plans by itself.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cropdsl.analysis.interactions import crossing_rules
from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import CropError, InfeasibleError, LimitError
from cropdsl.base.stopping import RunOver
from cropdsl.diagrams.exact import SeparatedProblem
from cropdsl.ir.model import Model
from cropdsl.ir.rules import Entries, Requirement
from cropdsl.ir.terms import as_term
from cropdsl.lower.mip.lowering import lower_mip
from cropdsl.reductions.presolve import presolve
from cropdsl.reductions.restrict import confined
from cropdsl.solvers.mip.highs import Program
from cropdsl.solvers.mip.linear import solve_lp
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run

_TURNS = 2
_SHARE_OF_THE_TIME = 0.25


def with_prices(model: Model, run: Run) -> Model | None:
    """The model with a charge for the use of those rows; None if there are none, or no prices were found."""
    shared = [rule for rule in crossing_rules(model) if rule.is_hard and rule.defines is None]
    if not shared or not model.plant.exclusive:
        return None

    from cropdsl.solvers.columns.lagrangian import LagrangianBound

    whole_farms = replace(model, split=None)
    run = replace(run.within(_SHARE_OF_THE_TIME * run.remaining), start=None)
    try:
        with run.watched():
            bound = LagrangianBound(SeparatedProblem(presolve(whole_farms)), Incumbent(whole_farms, run))
        for _ in range(_TURNS):
            bound.turn(run)
    except (InfeasibleError, LimitError, RunOver):
        return None
    return _charged(
        model, [(rule, own) for rule, own in zip(model.requirements, bound.prices_by_rule()) if rule in shared]
    )


def without_decisions(model: Model, run: Run) -> Model:
    """For a sampler, which takes only bits. Rows with decisions become prices, from the LP around the run's start.

    That is a guide and no more: each sample then gets its best decisions, and is scored on the model itself.
    """
    layout = model.layout
    prices: list[Array] = [np.zeros(len(rule)) for rule in model.requirements]
    with suppress(CropError):
        mip = lower_mip(presolve(model if run.start is None else confined(model, run.start.planted)))
        relaxed = np.zeros_like(mip.integer)
        program = Program(mip.objective, 0.0, mip.lower, mip.upper, relaxed, mip.matrix, *mip.ranges())
        if optimum := solve_lp(program, run, crossover=False):
            prices = mip.prices_by_rule(optimum.prices)
    priced = []
    kept = []
    for rule, own in zip(model.requirements, prices):
        is_decision = layout.is_decision(rule.entries.first)
        has_decision = np.bincount(rule.entries.row, is_decision, len(rule)) > 0
        priced.append((replace(rule, entries=rule.entries.take(~is_decision)), own * has_decision))
        if rule.defines is None:
            kept.append(rule.on_rows(np.flatnonzero(~has_decision), rule.entries.on_rows(~has_decision)))
    terms = tuple(replace(term, decisions=None) for term in model.terms)
    return _charged(replace(model, terms=terms, requirements=tuple(kept), decisions=()), priced)


def _charged(model: Model, priced: list[tuple[Requirement, Array]]) -> Model:
    entries = Entries.joined(
        replace(rule.entries, value=-own[rule.entries.row] * rule.entries.value) for rule, own in priced
    )
    term = as_term(model.layout, "prices of rows", replace(entries, row=np.zeros_like(entries.row)), lambda _: None)
    return replace(model, terms=(*model.terms, term))
