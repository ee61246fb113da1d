"""The structured solver's kernels, on cases that can be worked out on paper. docs/structured.md has the two farms."""

import itertools
import shutil

import numpy as np
import pytest
from helpers import ROOT

import cropdsl
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.kernels import compiling
from cropdsl.solvers.relaxation.diagrams import build_diagrams
from cropdsl.solvers.relaxation.dual import PricedRelaxation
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
    return build_diagrams(presolve(cropdsl.loads(text)), Run(), 1e6)


def relaxation_of(text):
    return PricedRelaxation(diagrams_of(text), threads=1)


def sequences(layers, periods=3):
    """The first farm's paths, as {crops: sum of the arcs' values}."""
    by_period = [range(layers.start[period], layers.start[period + 1]) for period in range(periods)]
    return {
        "".join("ABC"[layers.arcs[arc, 2]] for arc in path): sum(layers.value[arc] for arc in path)
        for path in itertools.product(*by_period)
        if all(layers.arcs[arc, 1] == layers.arcs[later, 0] for arc, later in itertools.pairwise(path))
    }


def test_without_memory_each_layer_has_one_node():
    layers = diagrams_of(TWINS).layers
    assert layers.nodes[0] == 4
    assert len(sequences(layers)) == 27


def test_a_ban_on_repeats_remembers_just_the_last_crop():
    layers = diagrams_of(TWINS + "forbid again: succession where previous == crop").layers
    assert layers.nodes[0] == 1 + 3 + 3 + 1
    assert len(sequences(layers)) == 3 * 2 * 2


def test_pairs_and_distinct_crops_are_paid_on_the_arcs():
    terms = 'synergy s per succession within 2 where previous == "C" = 10 * lag\nbenefit d per distinct crop = 0.5'
    values = sequences(diagrams_of(TWINS + terms).layers)
    assert values["AAA"] == 0.5
    assert values["ACB"] == 11.5
    assert values["CAA"] == 31
    assert values["CCB"] == 41


def test_a_farms_own_rows_cut_paths_or_cost_their_miss():
    rows = """require some for each farm: sum(1 per planting where crop == "C") >= 2
        require little for each farm: sum(1 per succession where crop == previous) <= 0 soft 7"""
    values = sequences(diagrams_of(TWINS + rows).layers)
    assert values == {"CAC": 0, "CBC": 0, "ACC": -7, "BCC": -7, "CCA": -7, "CCB": -7, "CCC": -14}


def test_a_farm_that_nothing_reaches_keeps_only_its_best_sequences():
    text = ONE_FARM + "benefit v per planting = crop.worth\nforbid again: succession where previous == crop"
    assert list(sequences(diagrams_of(text).layers)) == ["ABA"]


def test_a_neighbor_keeps_the_sequences_that_it_could_make_the_best():
    # A neighbor can take 1.5 off A, which makes B the best, but never C.
    text = ONE_FARM.replace("1..3", "1..1").replace("\n F }", "\n F \n G }") + "neighbors nearest 1\n"
    text += 'benefit v per planting = crop.worth\npenalty p per border where crop == "A" and neighbor_crop == "A" = 1.5'
    assert list(sequences(diagrams_of(text).layers, periods=1)) == ["A", "B"]


def test_a_farm_without_a_sequence_is_named():
    rows = """require a: sum(1 per planting where crop == "A") >= 2
        require b: sum(1 per planting where crop == "B") >= 2"""
    with pytest.raises(cropdsl.InfeasibleError, match='on "F"'):
        diagrams_of(ONE_FARM + rows)


def test_the_two_farms_of_the_manual():
    relaxation = relaxation_of(TWO_FARMS)
    before = relaxation.bound()
    assert before.value == 21
    assert before.farm_best.tolist() == [14, 7]
    assert before.link_best.tolist() == [0, 0]
    assert before.reduced_costs.tolist() == [[2, 0], [0, 2], [1, 0], [0, 1]]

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
    assert relaxation.options(path).tolist() == [1, 0, 0, 1]
    assert relaxation.value(path) == 20


def test_messages_lower_the_bound_and_change_no_paths_value():
    relaxation = relaxation_of(TWO_FARMS)
    both_best = np.array([1, 3, 5, 7])  # Beans, then wheat: 14 + 7 - 3.
    for step in (lambda: relaxation.sweep(2.0), relaxation.gather):
        step()
        assert relaxation.value(both_best) == pytest.approx(18)
        assert 20 <= relaxation.bound().value < 21


def test_polishing_moves_the_farm_that_gains_first():
    relaxation = relaxation_of(TWO_FARMS)
    # North gains 3 - 2 by giving way, and then South is content.
    assert relaxation.value(relaxation.polished(np.array([1, 3, 5, 7]))) == 19


def test_a_shortlist_has_the_best_sequences_in_order_and_one_for_the_rest():
    relaxation = relaxation_of(TWINS + "benefit v per planting = crop.worth * period")
    lists = Shortlists(relaxation, relaxation.bound(), 2)
    assert lists.graph.unary_value[0].tolist() == [18, 17, 16]
    assert relaxation.options(lists.widened(np.array([1, 3]))).tolist() == [1, 0, 0, 0, 0, 0]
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
    assert sorted(relaxation.options(shared)) == [0, 1]
    assert relaxation.prices.tolist() == [1]


def test_an_edit_to_any_kernels_file_changes_the_cache(tmp_path):
    sources = shutil.copytree(ROOT / "cropdsl/solvers/kernels", tmp_path / "s", ignore=lambda *_: ["__pycache__"])
    keys = [compiling.sources_key(sources), compiling.sources_key(sources)]
    for name in ("passing.py", "graph.py"):
        (sources / name).write_text((sources / name).read_text(encoding="utf-8") + "\n", encoding="utf-8")
        keys.append(compiling.sources_key(sources))
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3


def test_every_kernel_lives_where_the_cache_looks():
    users = [path for path in (ROOT / "cropdsl").rglob("*.py") if "@kernel" in path.read_text(encoding="utf-8")]
    assert {path.parent.name for path in users} == {"kernels"}
