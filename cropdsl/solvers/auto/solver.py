"""The default solver: a portfolio of the other methods, as one table of stages. Cheap ones come first.

`runtime/portfolio.py` has the rule by which they take turns, and `benchmarks/stages.py` shows what each is worth.
"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from cropdsl.analysis.greedy import first_guess
from cropdsl.ir.model import Model
from cropdsl.ir.solution import Solution
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.auto import sizes
from cropdsl.solvers.auto.search import Search
from cropdsl.solvers.catalogue import SearchOptions
from cropdsl.solvers.runtime.portfolio import Stage, run_portfolio
from cropdsl.solvers.runtime.run import Found, Run


def _wants_a_walk(search: Search) -> bool:
    """At once with rows across farms, which make good plans hard to read off a bound; otherwise as a last resort."""
    # An LP needs no walk once it is under way. Until then, this plan on whole farms is all that there is.
    if (search.is_linear and search.incumbent.bound < math.inf) or search.form is None:
        return False
    is_early = search.has_crossing_rows or search.has_quantities
    return (is_early or not (search.structured.may_price or search.structured.may_tighten)) and search.local.has_more


def _lacks_a_plan(search: Search) -> bool:
    """Although another stage has tried, or none can."""
    incumbent = search.incumbent
    return (
        incumbent.solution is None and not search.is_linear and (incumbent.attempt is not None or search.form is None)
    )


def _wants_a_repair(search: Search) -> bool:
    """Where most farms are torn, the relaxation's plan is far from any good one, and the local search's is better."""
    if not (search.takes_diagrams and search.has_crossing_rows and search.structured.has_dual):
        return False
    return search.incumbent.solution is None or search.structured.has_few_torn_farms


def _has_own_diagrams(search: Search) -> bool:
    return search.takes_diagrams and not search.needs_shared_diagrams


def _takes_columns(search: Search) -> bool:
    """One LP over linked farms can take a minute, which a bound alone is not worth unless a limit grants it."""
    if not (search.has_quantities and search.model.plant.exclusive):
        return False
    size = sizes.master_size(search.problem)
    if search.is_for_the_bound:
        fits = size <= sizes.TINY or (not search.run.is_open_ended and sizes.is_worth_a_bound(size, search.seconds))
    else:
        is_optional = search.run.is_open_ended and search.incumbent.solution is not None
        fits = sizes.fits_highs(size, search.seconds / 10 if is_optional else math.inf)
    return fits and search.columns.has_more


STAGES: tuple[Stage[Search], ...] = (
    Stage("small model", "highs", lambda s: s.is_tiny, Search.solve_small, share=0.6, once=True),
    Stage(
        "equal farms",
        "structured",
        lambda s: _has_own_diagrams(s) and s.structured.may_count,
        lambda s, run: s.on_form(s.structured.count_equal_farms, run),
        share=0.5,
    ),
    Stage("local search", "local search", _wants_a_walk, lambda s, run: s.on_form(s.local.turn, run)),
    Stage("any plan", "highs", _lacks_a_plan, Search.find_any_plan, share=0.3, once=True),
    Stage(
        "messages",
        "structured",
        lambda s: not s.has_crossing_rows and s.takes_diagrams and s.structured.may_price,
        lambda s, run: s.on_form(s.structured.price, run),
    ),
    Stage(
        "prices",
        "structured",
        lambda s: s.has_crossing_rows and s.wants_a_bound and _has_own_diagrams(s) and s.structured.may_price,
        lambda s, run: s.on_form(s.structured.price, run),
        share=0.25,
    ),
    Stage(
        "prices on shared diagrams",
        "columns",
        lambda s: s.wants_a_bound and s.needs_shared_diagrams and not s.lagrangian.has_stalled,
        lambda s, run: s.on_form(s.lagrangian.turn, run),
        share=0.15,
    ),
    Stage(
        "repair",
        "structured",
        _wants_a_repair,
        lambda s, run: s.on_form(s.structured.repair, run),
        share=0.25,
        once=True,
    ),
    Stage(
        "shortlists",
        "structured",
        lambda s: s.takes_diagrams and s.structured.may_tighten and (s.is_near or not s.structured.may_price),
        lambda s, run: s.on_form(s.structured.tighten, run),
    ),
    Stage(
        "neighborhoods",
        "structured",
        lambda s: s.takes_diagrams and s.is_near and s.structured.may_search_neighborhoods,
        lambda s, run: s.on_form(s.structured.search_neighborhoods, run),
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
    Stage("branch and bound", "highs", lambda s: s.fits_highs, Search.branch_and_bound, share=0.4),
)


def solve(model: Model, run: Run, _: SearchOptions) -> Found:
    search = Search(presolve(model), run)
    found = run_portfolio(STAGES, search, search.incumbent, run)
    if found.solution is None and not search.has_quantities:
        # The time ran out before any stage.
        search.incumbent.update(Solution(first_guess(model, search.problem.allowed)))
        search.incumbent.update(Solution(np.zeros(model.shape, bool)))
        found.solution = search.incumbent.found().solution
    reason = (
        "the model is small" if (found.solver or "").startswith("highs") else "the model is large or has many products"
    )
    return replace(found, details={"chosen_because": reason} | search.incumbent.sources | found.details)
