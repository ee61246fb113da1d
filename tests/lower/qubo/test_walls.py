"""The domain-wall encoding is exact, and every way out and back takes it."""

import importlib.util

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from helpers import BASE, close, run, run_json
from hypothesis import assume, given, settings
from instance import load
from oracles import lowest_states
from random_models import feasible_models, has_one_crop
from random_quantities import solvable_models

import cropdsl
from cropdsl.starter.generator import benchmark_files

WALLS = {"encoding": "domain-wall"}

FARM = f"""{BASE}
benefit income per planting = crop.worth * farm.area
forbid again: succession where previous == crop
forbid mud: planting where farm.wet and period == 1 and crop != "Oats"
"""

# North must begin with oats, and South takes wheat, oats and wheat.
BEST = 2 * 13 + 3 * 14


def check_ground_states(case):
    compiled = cropdsl.to_bqm(case.model, **WALLS)
    states = lowest_states(compiled.bqm, 20)
    assert -states.first.energy == close(case.best)
    for sample in states.lowest(atol=1e-7, rtol=0).samples():
        score = cropdsl.evaluate(case.model, compiled.decode(sample))
        assert score.feasible
        assert score.objective == close(case.best)
    return compiled


@settings(max_examples=2 * settings().max_examples)
@given(feasible_models(has_one_crop))
def test_each_ground_state_is_a_best_plan_and_a_plans_energy_is_minus_its_objective(case):
    compiled = check_ground_states(case)
    for objective, plan in case.rng.choices(case.feasible_plans, k=3):
        values = compiled.encode(plan)
        assert -compiled.bqm.energy(values) == close(objective)
        assert set(compiled.decode(values)) == set(plan)


@settings(max_examples=settings().max_examples // 2)
@given(solvable_models(has_one_crop, in_bits=True))
def test_so_it_is_with_decisions_and_maxima(case):
    try:
        check_ground_states(case)
    except cropdsl.UnsupportedError:
        assume(False)


@pytest.mark.parametrize("rule", ["plant one crop", "plant at most one crop"])
@pytest.mark.parametrize("seed", range(3))
def test_with_long_rows_every_state_that_is_out_of_order_has_a_lower_one_nearby(rule, seed):
    """The proof itself, with six crops, so that a slot can be out of order in two places."""
    table = np.random.default_rng(seed).integers(-9, 10, (6, 6))
    rows = "\n".join(f"{crop}, {', '.join(map(str, row))}" for crop, row in zip("ABCDEF", table))
    model = cropdsl.loads(f"""periods 1..2 farms {{ name \n Plot }} crops {{ name \n {chr(10).join("ABCDEF")} }} {rule}
        table after[crops, crops] {{ name, A, B, C, D, E, F \n {rows} }}
        synergy carry per succession = after[previous, crop]""")
    bqm = cropdsl.to_bqm(model, **WALLS).bqm
    width = bqm.num_variables // 2
    states = (np.arange(4**width)[:, None] >> np.arange(2 * width)) & 1
    energy = bqm.energies((states, list(bqm.variables))).reshape(2**width, 2**width)
    is_in_order = (np.diff(states[: 2**width, :width]) <= 0).all(1)
    # Whatever the other slot holds, the best state of this one is in order.
    assert (energy[:, ~is_in_order].min(1) > energy[:, is_in_order].min(1)).all()
    assert (energy[~is_in_order].min(0) > energy[is_in_order].min(0)).all()


def test_walls_cut_the_shortfall_of_an_annealer():
    model = load(benchmark_files(25, 6))
    best = cropdsl.solve(model).objective

    def shortfall(**options):
        compiled = cropdsl.to_bqm(model, **options)
        samples = SimulatedAnnealingSampler().sample(compiled.bqm, num_reads=10, seed=0).samples()
        return best - np.mean([cropdsl.evaluate(model, compiled.decode(each)).objective for each in samples])

    assert shortfall(**WALLS) < 0.3 * shortfall()


def test_what_walls_cannot_do_is_refused_and_a_low_weight_gets_a_warning():
    with pytest.raises(cropdsl.UnsupportedError, match="hard one-crop rule"):
        cropdsl.to_bqm(cropdsl.loads(f"{FARM} plant one crop soft 9"), **WALLS)
    with pytest.raises(cropdsl.InputError, match="domain-wall"):
        cropdsl.to_bqm(cropdsl.loads(FARM), encoding="domain wall")
    compiled = cropdsl.to_bqm(cropdsl.loads(FARM), penalties={"plant": 0.01}, **WALLS)
    assert not compiled.weights["plant"].proven
    with pytest.raises(cropdsl.InputError, match="one-crop rule"):
        compiled.encode([("North", 1, "Oats")])


@pytest.mark.skipif(not importlib.util.find_spec("pyqubo"), reason="PyQUBO has no wheel for this Python")
def test_pyqubo_has_the_same_energy():
    compiled = cropdsl.to_pyqubo(cropdsl.loads(FARM), **WALLS)
    bqm = compiled.expression.compile().to_bqm(feed_dict=compiled.feed_dict)
    assert bqm.is_almost_equal(cropdsl.to_bqm(cropdsl.loads(FARM), **WALLS).bqm)


@pytest.mark.parametrize("solver", ["anneal", "hierarchical"])
def test_the_samplers_take_it(folder, solver):
    (folder / "m.crop").write_text(FARM)
    assert run_json("solve", "m.crop", "--solver", solver, "--encoding", "domain-wall")["objective"] == close(BEST)


def read_qubo(path):
    """By the format's own description."""
    lines = [line.split() for line in path.read_text().splitlines()]
    (header,) = (line for line in lines if line[0] == "p")
    entries = {(int(one), int(other)): float(value) for one, other, value in lines[lines.index(header) + 1 :]}
    assert len(entries) == int(header[4]) + int(header[5])
    assert all(one <= other for one, other in entries)
    (offset,) = (float(line[2]) for line in lines if line[:2] == ["c", "offset"])
    return dimod.BQM.from_qubo(entries, offset), [line[3] for line in lines if line[:2] == ["c", "variable"]]


def test_clusters_in_walls_are_merged(folder):
    (folder / "m.crop").write_text(FARM)
    run("decompose", "m.crop", "--to", "qubo", "--encoding", "domain-wall", "--max-variables", 6, "-o", "parts")
    for path in (folder / "parts").glob("*.qubo"):
        bqm, names = read_qubo(path)
        sample = lowest_states(bqm).first.sample
        path.with_suffix(".txt").write_text("".join(str(sample[k]) for k in range(len(names))))
    assert len(list((folder / "parts").glob("*.txt"))) == 2
    assert run_json("decode", "m.crop", "parts")["objective"] == close(BEST)
