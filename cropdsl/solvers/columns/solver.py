"""The columns solver. Every farm that no pair links to another goes by sequence; the others stay in the linear form.

With only split farms and continuous decisions, the LP is the model. Otherwise its bound stands, and HiGHS looks for the
best plan in whole numbers among the sequences that were generated.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from cropdsl.base.diagnostics import InfeasibleError
from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.passes.diagrams import exact_diagrams
from cropdsl.passes.interactions import unlinked_farms
from cropdsl.passes.presolve import presolve
from cropdsl.passes.problem import Problem
from cropdsl.solvers.catalogue import ThreadOptions
from cropdsl.solvers.columns.generation import Generation
from cropdsl.solvers.columns.master import Master, Sequences
from cropdsl.solvers.columns.pricing import Pricer
from cropdsl.solvers.highs import optimise
from cropdsl.solvers.run import Found, Progress, Run, silently

# Where whole numbers follow, the LP leaves them this share of the time and of the gap.
_SHARE_FOR_WHOLE_NUMBERS = 0.5
_SECONDS_TO_POLISH = 1.0


def solve(model: Model, run: Run, _: ThreadOptions) -> Found:
    return search(presolve(model), run)


def search(problem: Problem, run: Run) -> Found:
    """Raises InfeasibleError if even the LP has no solution."""
    run.report(Progress("building the diagrams"))
    by_sequence = unlinked_farms(problem)
    relaxed = _without_least(problem)
    try:
        with run.watched():
            master = Master(relaxed, by_sequence)
            pricer = Pricer(master, exact_diagrams(problem.model, master.rotations), run.threads)
    except RunOver:
        return Found()
    sequences = pricer.price(np.zeros(len(master.mip.limit)), 1.0, 0.0).sequences
    if run.start is not None:
        sequences = sequences.followed_by(master.sequences_of(run.start)[0])
    generation = Generation(master, pricer, sequences)
    is_linear = relaxed is problem and not master.program(sequences).integer.any()
    if generation.find_feasible(run):
        share = 1 if is_linear else 1 - _SHARE_FOR_WHOLE_NUMBERS
        generation.optimise(replace(run.within(share * run.remaining), gap=share * run.gap))

    found = Found(
        bound=generation.bound,
        details={"rounds": generation.rounds, "sequences": len(generation.sequences.position)},
    )
    if generation.values is None:
        return found
    if is_linear:
        found.solution = master.solution(generation.sequences, generation.values)
    else:
        run.report(Progress("choosing among the sequences", bound=found.bound))
        master = master if relaxed is problem else Master(problem, by_sequence)
        found.solution = _in_whole_numbers(master, generation.sequences, replace(run, report=silently, gap=run.gap / 2))
    found.stopped = "no further progress"
    return found


def _without_least(problem: Problem) -> Problem:
    """Smallest shares take two rows for each planting, and change nothing in an LP that has no distinct atoms."""
    split = problem.model.split
    if split is None or not split.least.any() or len(problem.used_atoms):
        return problem
    return replace(problem, model=replace(problem.model, split=replace(split, least=np.zeros_like(split.least))))


def _in_whole_numbers(master: Master, sequences: Sequences, run: Run) -> Solution | None:
    """None if HiGHS finds no plan with these sequences, which proves nothing about others."""
    start = None
    if run.start is not None:
        known, share = master.sequences_of(run.start)
        others = master.mip.variables.encode(run.start)[master.other]
        start = np.concatenate([others, np.zeros(len(sequences.position)), share])
        sequences = sequences.followed_by(known)
    program = master.program(sequences)
    with suppress(InfeasibleError):
        values = optimise(program, run, start).values
        if values is not None:
            polished = optimise(program.with_whole_numbers_at(values), run.at_least(_SECONDS_TO_POLISH)).values
            return master.solution(sequences, values if polished is None else polished)
    return None
