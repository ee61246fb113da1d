"""The default solver: a portfolio of the other methods, as one table of stages. Cheap ones come first.

`runtime/portfolio.py` has the rule by which they take turns, and `benchmarks/stages.py` shows what each is worth.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from cropdsl.analysis.greedy import first_guess
from cropdsl.base.features import Feature
from cropdsl.base.stopping import RunOver
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.auto import sizes
from cropdsl.solvers.auto.search import Search
from cropdsl.solvers.catalogue import SearchOptions
from cropdsl.solvers.runtime.incumbent import Incumbent
from cropdsl.solvers.runtime.portfolio import Stage, run_portfolio
from cropdsl.solvers.runtime.run import Run, SolverResult

if TYPE_CHECKING:
    from cropdsl.solvers.structured.solver import Structured


def _wants_a_walk(search: Search) -> bool:
    """At once with rows across farms, which make good plans hard to read off a bound; otherwise as a last resort."""
    # An LP needs no walk once it is under way. Until then, this plan on whole farms is all that there is.
    if (search.facts.is_linear and search.incumbent.bound < math.inf) or search.form is None:
        return False
    is_early = search.facts.has_crossing_rows or search.facts.has_quantities
    has_more = search.local is None or search.local.has_more
    return (is_early or not (search.may_price or search.may_tighten)) and has_more


def _lacks_a_plan(search: Search) -> bool:
    """Although another stage has tried, or none can."""
    incumbent = search.incumbent
    return (
        incumbent.solution is None
        and not search.facts.is_linear
        and (incumbent.attempt is not None or search.form is None)
    )


def _wants_a_repair(search: Search) -> bool:
    """Where most farms are torn, the relaxation's plan is far from any good one, and the local search's is better."""
    method = search.structured
    if not (search.takes_diagrams and search.facts.has_crossing_rows and method and method.has_dual):
        return False
    return search.incumbent.solution is None or method.has_few_torn_farms


def _has_own_diagrams(search: Search) -> bool:
    return search.takes_diagrams and search.facts.shared_diagrams is None


def _takes_columns(search: Search) -> bool:
    """One LP over linked farms can take a minute, which a bound alone is not worth unless a limit grants it."""
    if not (search.facts.has_quantities and search.model.plant.exclusive):
        return False
    size = search.facts.master_size
    if search.is_for_the_bound:
        fits = size <= sizes.TINY or (not search.run.is_open_ended and sizes.is_worth_a_bound(size, search.seconds))
    else:
        is_optional = search.run.is_open_ended and search.incumbent.solution is not None
        fits = sizes.fits_highs(size, search.seconds / 10 if is_optional else math.inf)
    return fits and (search.columns is None or search.columns.has_more)


def _wants_shared_prices(search: Search) -> bool:
    has_stalled = search.lagrangian is not None and search.lagrangian.has_stalled
    return search.wants_a_bound and search.facts.shared_diagrams is not None and not has_stalled


def _wants_highs(search: Search) -> bool:
    if search.is_for_the_bound:
        return search.facts.has_a_quick_lp and sizes.is_worth_a_bound(search.facts.size, search.seconds)
    return search.is_near or search.facts.is_small


def _structured(turn: Callable[[Structured], Callable[[Run], float]]) -> Callable[[Search, Run], float]:
    return lambda search, run: search.structured_turn(turn, run)


STAGES: tuple[Stage[Search], ...] = (
    Stage("small model", "highs", lambda s: s.facts.is_tiny, Search.solve_small, share=0.6, once=True),
    Stage(
        "equal farms",
        "structured",
        lambda s: _has_own_diagrams(s) and s.facts.has_equal_farms,
        _structured(lambda method: method.count_equal_farms),
        share=0.5,
        once=True,
    ),
    Stage("local search", "local search", _wants_a_walk, Search.search_locally),
    Stage("any plan", "highs", _lacks_a_plan, Search.find_any_plan, share=0.3, once=True),
    Stage(
        "messages",
        "structured",
        lambda s: not s.facts.has_crossing_rows and s.takes_diagrams and s.may_price,
        _structured(lambda method: method.price),
    ),
    Stage(
        "prices",
        "structured",
        lambda s: s.facts.has_crossing_rows and s.wants_a_bound and _has_own_diagrams(s) and s.may_price,
        _structured(lambda method: method.price),
        share=0.25,
    ),
    Stage(
        "prices on shared diagrams",
        "columns",
        _wants_shared_prices,
        Search.price_shared_diagrams,
        share=0.15,
    ),
    Stage(
        "repair",
        "structured",
        _wants_a_repair,
        _structured(lambda method: method.repair),
        share=0.25,
        once=True,
    ),
    Stage(
        "shortlists",
        "structured",
        lambda s: s.takes_diagrams and s.may_tighten and (s.is_near or not s.may_price),
        _structured(lambda method: method.tighten),
    ),
    Stage(
        "neighborhoods",
        "structured",
        lambda s: s.takes_diagrams and s.is_near and s.structured is not None and s.structured.may_search_neighborhoods,
        _structured(lambda method: method.search_neighborhoods),
    ),
    Stage("flips", "local search", lambda s: s.may_flip, Search.flip),
    Stage("columns", "columns", lambda s: not s.is_for_the_bound and _takes_columns(s), Search.generate_columns),
    Stage(
        "columns for the bound",
        "columns",
        lambda s: s.is_for_the_bound and _takes_columns(s),
        Search.generate_columns,
        share=0.5,
    ),
    Stage(
        "branch and bound", "highs", _wants_highs, Search.branch_and_bound, share=0.4, prepare=Search.prepare_for_highs
    ),
)


def solve(model: Model, run: Run, _: SearchOptions) -> SolverResult:
    problem = presolve(model)
    incumbent = Incumbent(model, run)
    found = SolverResult(run.start)
    with suppress(RunOver):
        with run.watched():
            search = Search(problem, incumbent)
        found = run_portfolio(STAGES, search, incumbent, run)
    if found.solution is None and all(use.feature is Feature.SHARED_SLOTS for use in model.feature_uses()):
        # The time ran out before any stage.
        incumbent.update(Solution(first_guess(model, problem.allowed)))
        incumbent.update(Solution(np.zeros(model.shape, bool)))
        found.solution = incumbent.found().solution
    reason = (
        "the model is small" if (found.solver or "").startswith("highs") else "the model is large or has many products"
    )
    return replace(found, details={"chosen_because": reason} | incumbent.sources | found.details)
