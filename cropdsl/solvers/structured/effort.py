"""How much each stage of the pipeline may do. These values trade time for a smaller gap; none can void a bound."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple


class Tightening(NamedTuple):
    sequences: int  # in each farm's shortlist, which has one more entry for all the others
    region_farms: int | None  # in a region that HiGHS then solves; None for no regions


class Neighborhood(NamedTuple):
    farms: int  # that are solved together
    other_crops: float  # to try in each slot, on average, beside the one with no regret


@dataclass(frozen=True)
class Effort:
    diagram_work: float  # the numbers that one attempt at the diagrams may copy
    fewest_price_steps: int
    most_price_steps: int  # between the two, as many as visit `price_arc_visits` arcs
    price_arc_visits: float
    price_time_share: float  # of the time that is left
    shares_rows: bool  # whether it seeks a plan that keeps the priced rows, or leaves that to its caller
    tightenings: tuple[Tightening, ...]  # in turn, for as long as they help
    neighborhoods: tuple[Neighborhood, ...]  # in turn, each until it gains little


THOROUGH = Effort(
    # A few seconds on two cores.
    diagram_work=4e9,
    # Fewer steps leave the prices far off, and more gain little. The visits take about ten seconds.
    fewest_price_steps=40,
    most_price_steps=200,
    price_arc_visits=1e9,
    # Prices give only a bound, so most of the time must remain for plans.
    price_time_share=0.4,
    shares_rows=True,
    # A table between two lists has the square of their length, so each round costs up to four times the one before.
    tightenings=(Tightening(23, 12), Tightening(47, 30), Tightening(95, 80), Tightening(143, 200)),
    # Small groups are solved in milliseconds and find most of the gain; large ones reach across shared rows.
    neighborhoods=(
        Neighborhood(10, 1),
        Neighborhood(10, 3),
        Neighborhood(25, 1),
        Neighborhood(25, 3),
        Neighborhood(60, 1.5),
    ),
)
"""For a whole model."""

FOR_A_BOUND = replace(THOROUGH, shares_rows=False, tightenings=THOROUGH.tightenings[:1], neighborhoods=())
"""For a whole model whose plans come from the local search."""

QUICK = Effort(
    # Some hundredths of a second.
    diagram_work=2e7,
    # The prices need only be good enough to rule plantings out. No clock has a say, so one seed gives one plan.
    fewest_price_steps=50,
    most_price_steps=50,
    price_arc_visits=0,
    price_time_share=1.0,
    # HiGHS follows on the plantings that are left, and does the work of repairs, regions and neighborhoods.
    shares_rows=False,
    tightenings=(Tightening(47, None),),
    neighborhoods=(),
)
"""For a cluster or a neighborhood, of which there may be thousands."""
