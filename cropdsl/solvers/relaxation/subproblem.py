"""A good plan for a small part of a model, quickly. HiGHS gets little work, so the plan need not be the best."""

from __future__ import annotations

from dataclasses import replace

from cropdsl.ir.model import Model
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.mip.highs import FEW_NODES, solve_problem
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.run import Run, SolverResult
from cropdsl.solvers.runtime.subgradient import FIRST_STEP

FEW_PRODUCTS = 2000
"""Up to here HiGHS is quick by itself, and Numba need not be loaded."""

# Some hundredths of a second. The prices need only be good enough to rule plantings out.
_MOST_ARCS = 2e5
_PRICE_STEPS = 50
_LISTED_SEQUENCES = 47
# A limit on nodes is not enough, as the cuts at the root alone can take ten seconds.
_WORK_FOR_HIGHS = 2.0


def solve_subproblem(model: Model, run: Run) -> SolverResult:
    """The relaxation first where there are many products, then HiGHS on what it leaves open. May raise RunOver."""
    problem = presolve(model)
    if not model.feature_uses() and problem.product_count() > FEW_PRODUCTS:
        from cropdsl.solvers.relaxation.search import DualSearch

        incumbent = Incumbent(model, run)
        search = DualSearch(problem, incumbent, run, _MOST_ARCS)
        search.find_prices(FIRST_STEP, _PRICE_STEPS, run)
        search.pass_messages(run)
        if search.dual.has_links and not search.is_done(run):
            search.compare_sequences(_LISTED_SEQUENCES, run)
        if search.is_done(run):
            return SolverResult(incumbent.solution)
        problem = search.promising
        run = replace(run, start=incumbent.solution)
    return SolverResult(solve_problem(problem, replace(run, work=_WORK_FOR_HIGHS), FEW_NODES).solution)
