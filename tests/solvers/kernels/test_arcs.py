"""A farm's arcs, unpacked from its pruned diagram, on cases that can be worked out on paper."""

import itertools

import pytest

import cropdsl
from cropdsl.reductions.presolve import presolve
from cropdsl.solvers.kernels.arcs import Workspace, unpack
from cropdsl.solvers.relaxation.diagrams import build_diagrams
from cropdsl.solvers.runtime.run import Run

ONE_FARM = "periods 1..3\nfarms { name \n F }\ncrops { name, worth \n A, 3 \n B, 2 \n C, 1 }\n"

# Prices can favour any sequence, so a row across farms keeps them all from being pruned.
TWINS = ONE_FARM.replace("\n F }", "\n F \n G }") + "require few: sum(crop.worth per planting) <= 17\n"


def arcs_of(text):
    """The arcs of the first farm."""
    farms = build_diagrams(presolve(cropdsl.loads(text)), Run()).farms
    space = Workspace.of(farms.diagrams)
    unpack(farms, 0, space)
    return space


def nodes(space):
    return 1 + len(set(space.head[: space.start[-1]]))


def sequences(space):
    """The paths, as {crops: sum of the arcs' values}."""
    return {
        "".join("ABC"[space.option[arc]] for arc in path): sum(space.value[arc] for arc in path)
        for path in itertools.product(*itertools.starmap(range, itertools.pairwise(space.start)))
        if all(space.head[arc] == space.tail[later] for arc, later in itertools.pairwise(path))
    }


def test_without_memory_each_layer_has_one_node():
    arcs = arcs_of(TWINS)
    assert nodes(arcs) == 4
    assert len(sequences(arcs)) == 27


def test_a_ban_on_repeats_remembers_just_the_last_crop():
    arcs = arcs_of(TWINS + "forbid again: succession where previous == crop")
    assert nodes(arcs) == 1 + 3 + 3 + 1
    assert len(sequences(arcs)) == 3 * 2 * 2


def test_pairs_and_distinct_crops_are_paid_on_the_arcs():
    terms = 'synergy s per succession within 2 where previous == "C" = 10 * lag\nbenefit d per distinct crop = 0.5'
    values = sequences(arcs_of(TWINS + terms))
    assert values["AAA"] == 0.5
    assert values["ACB"] == 11.5
    assert values["CAA"] == 31
    assert values["CCB"] == 41


def test_a_farms_own_rows_cut_paths_or_cost_their_miss():
    rows = """require some for each farm: sum(1 per planting where crop == "C") >= 2
        require little for each farm: sum(1 per succession where crop == previous) <= 0 soft 7"""
    values = sequences(arcs_of(TWINS + rows))
    assert values == {"CAC": 0, "CBC": 0, "ACC": -7, "BCC": -7, "CCA": -7, "CCB": -7, "CCC": -14}


def test_a_farm_that_nothing_reaches_keeps_only_its_best_sequences():
    text = ONE_FARM + "benefit v per planting = crop.worth\nforbid again: succession where previous == crop"
    assert list(sequences(arcs_of(text))) == ["ABA"]


def test_a_neighbor_keeps_the_sequences_that_it_could_make_the_best():
    # A neighbor can take 1.5 off A, which makes B the best, but never C.
    text = ONE_FARM.replace("1..3", "1..1").replace("\n F }", "\n F \n G }") + "neighbors nearest 1\n"
    text += 'benefit v per planting = crop.worth\npenalty p per border where crop == "A" and neighbor_crop == "A" = 1.5'
    assert list(sequences(arcs_of(text))) == ["A", "B"]


def test_a_farm_without_a_sequence_is_named():
    rows = """require a: sum(1 per planting where crop == "A") >= 2
        require b: sum(1 per planting where crop == "B") >= 2"""
    with pytest.raises(cropdsl.InfeasibleError, match='on "F"'):
        arcs_of(ONE_FARM + rows)


def test_a_mask_of_several_words_is_unpacked_whole():
    text = TWINS.replace("1..3", "1..30").replace("17", "170") + "forbid again: succession where previous == crop"
    arcs = arcs_of(text)
    assert arcs.number[: arcs.start[-1]].tolist() == list(range(3 + 29 * 6))
