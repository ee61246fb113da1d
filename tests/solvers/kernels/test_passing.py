"""The kernels of message passing."""

import numpy as np
import pytest

import cropdsl
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.relaxation.diagrams import build_diagrams
from cropdsl.solvers.relaxation.dual import LagrangianDual
from cropdsl.solvers.relaxation.shortlists import Shortlists
from cropdsl.solvers.runtime.run import Run

TWO_FARMS = """periods 1..2
farms { name, area \n North, 2 \n South, 1 }
crops { name, margin \n Wheat, 4 \n Beans, 2 }
neighbors nearest 1
benefit margin per planting = crop.margin * farm.area
synergy nitrogen per succession where previous == "Beans" and crop == "Wheat" = farm.area
forbid again: succession where previous == crop
penalty pests per border where crop == "Wheat" and neighbor_crop == "Wheat" = 3
"""
ONE_FARM = "periods 1..3\nfarms { name \n F }\ncrops { name, worth \n A, 3 \n B, 2 \n C, 1 }\n"

# Prices can favour any sequence, so a row across farms keeps them all from being pruned.
TWINS = ONE_FARM.replace("\n F }", "\n F \n G }") + "require few: sum(crop.worth per planting) <= 17\n"


def diagrams_of(text):
    return build_diagrams(presolve(cropdsl.loads(text)), Run())


def relaxation_of(text):
    return LagrangianDual(diagrams_of(text), threads=1)


def test_the_two_farms_of_the_manual():
    relaxation = relaxation_of(TWO_FARMS)
    before = relaxation.bound()
    assert before.value == 21
    assert before.farm_best.tolist() == [14, 7]
    assert before.link_best.tolist() == [0, 0]
    assert before.reduced_costs[:, :2].tolist() == [[2, 0], [0, 2], [1, 0], [0, 1]]

    relaxation.graph.messages[2:, 0] = -1  # Wheat, at both ends of the second period's link.
    by_hand = relaxation.bound()
    assert by_hand.value == 20
    assert by_hand.farm_best.tolist() == [13, 6]
    assert by_hand.link_best.tolist() == [0, 1]

    relaxation.graph.messages[:] = 0
    bounds = []
    for _ in range(4):
        relaxation.sweep(1.0)
        bounds.append(relaxation.bound().value)
    assert bounds == [20.5, 20.25, 20.09375, 20]
    path = relaxation.rounded(np.random.default_rng(0))
    assert path.tolist() == [1, 0, 0, 1]
    assert relaxation.value(path) == 20


def test_messages_lower_the_bound_and_change_no_paths_value():
    relaxation = relaxation_of(TWO_FARMS)
    both_best = np.array([1, 0, 1, 0])  # Beans, then wheat: 14 + 7 - 3.
    for step in (lambda: relaxation.sweep(2.0), relaxation.gather):
        step()
        assert relaxation.value(both_best) == pytest.approx(18)
        assert 20 <= relaxation.bound().value < 21


def test_polishing_moves_the_farm_that_gains_first():
    relaxation = relaxation_of(TWO_FARMS)
    # North gains 3 - 2 by giving way, and then South is content.
    assert relaxation.value(relaxation.polished(np.array([1, 0, 1, 0]), Run())) == 19


def test_a_shortlist_has_the_best_sequences_in_order_and_one_for_the_rest():
    relaxation = relaxation_of(TWINS + "benefit v per planting = crop.worth * period")
    lists = Shortlists(relaxation, relaxation.bound(), 2)
    assert lists.graph.unary_value[0].tolist() == [18, 17, 16]
    assert lists.widened(np.array([1, 0])).tolist() == [1, 0, 0, 0, 0, 0]
    assert lists.bound().value == relaxation.bound().value == 36


def test_a_price_gives_the_bound_and_balancing_shares_the_row_out():
    text = ONE_FARM.replace("1..3", "1..1").replace("\n F }", "\n F \n G }") + "benefit v per planting = crop.worth\n"
    relaxation = relaxation_of(text + 'require one: sum(1 per planting where crop == "A") <= 1')
    both_want_it = relaxation.rounded(np.random.default_rng(0))
    assert relaxation.bound().value == 6
    assert relaxation.excess(both_want_it).tolist() == [1]
    relaxation.set_prices(np.array([1.0]))
    assert relaxation.bound().value == pytest.approx(2 + 2 + 1, abs=1e-5)
    *_, shared = relaxation.balanced(both_want_it, 3, np.random.default_rng(0))
    assert sorted(shared) == [0, 1]
    assert relaxation.prices.tolist() == [1]
