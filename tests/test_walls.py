"""The domain-wall encoding is exact, and every way out and back takes it."""

import csv
import importlib.util
import json

import dimod
import numpy as np
import pytest
from dwave.samplers import SimulatedAnnealingSampler
from dwave.system.testing import MockDWaveSampler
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
HIRING = "decide hired whole at most 3 penalty wages = 2 * hired require hands: hired >= 1"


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


@pytest.mark.parametrize("encoding", ["one-hot", "domain-wall"])
@pytest.mark.parametrize(("more", "best"), [("", BEST), ("plant at most one crop", BEST), (HIRING, BEST - 2)])
def test_a_qubo_files_solution_is_decoded_as_bits_and_as_json(folder, encoding, more, best):
    (folder / "m.crop").write_text(FARM + more)
    run("compile", "m.crop", "--encoding", encoding, "-o", "m.qubo")
    bqm, names = read_qubo(folder / "m.qubo")
    ground = lowest_states(bqm).first
    assert ground.energy == close(-best)
    bits = [int(ground.sample[k]) for k in range(len(names))]
    (folder / "m.txt").write_text(f"{len(bits)} bits, find Min\n{''.join(map(str, bits))}\n-68.0 Energy of solution\n")
    (folder / "alone.txt").write_text(f"{' 0' * len(bits)}\n{bits}\n")
    (folder / "spins.json").write_text(json.dumps({name: 2 * bit - 1 for name, bit in zip(names, bits)}))
    assert run_json("decode", "m.crop", "m.txt")["objective"] == close(best)
    assert run_json("decode", "m.crop", "alone.txt", "--encoding", encoding)["objective"] == close(best)
    assert run_json("decode", "m.crop", "spins.json")["objective"] == close(best)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0101\n", "has 4 bits, but the BQM has 15"),
        ("0101\n011\n", "s.txt:2"),
        ('{"wall(South,Wheat,Oats,1)": 0.5}', "is 0 or 1"),
        ('{"wall(West,Wheat,Oats,1)": 1}', "no planting"),
        ('{"y(South,Wheat,1)": "yes"}', "not a whole solution"),
    ],
)
def test_a_wrong_solution_is_refused(folder, text, words):
    (folder / "m.crop").write_text(FARM)
    (folder / "s.txt").write_text(text)
    assert words in run("decode", "m.crop", "s.txt", status=2).stderr


def test_clusters_in_walls_are_merged(folder):
    (folder / "m.crop").write_text(FARM)
    run("decompose", "m.crop", "--to", "qubo", "--encoding", "domain-wall", "--max-variables", 6, "-o", "parts")
    for path in (folder / "parts").glob("*.qubo"):
        bqm, names = read_qubo(path)
        sample = lowest_states(bqm).first.sample
        path.with_suffix(".txt").write_text("".join(str(sample[k]) for k in range(len(names))))
    assert len(list((folder / "parts").glob("*.txt"))) == 2
    assert run_json("decode", "m.crop", "parts")["objective"] == close(BEST)


def test_an_embedding_is_saved_used_again_and_checked(tmp_path):
    model = cropdsl.loads(FARM)
    chip = MockDWaveSampler(topology_type="pegasus", topology_shape=[4], parameter_warnings=False)
    path = tmp_path / "chains.json"
    first = cropdsl.solve(model, "qpu", sampler=chip, embedding=path, **WALLS).details
    assert first["embeddings"] == 1
    assert json.loads(path.read_text()) == first["embedding"]
    for embedding in (path, first["embedding"]):
        assert cropdsl.solve(model, "qpu", sampler=chip, embedding=embedding, **WALLS).details["embeddings"] == 0
    with pytest.raises(cropdsl.InputError, match="does not fit"):
        cropdsl.solve(model, "qpu", sampler=chip, embedding=path)
    path.write_text("[1, 2]")
    with pytest.raises(cropdsl.InputError, match="list of qubits"):
        cropdsl.solve(model, "qpu", sampler=chip, embedding=path)


def test_compare_takes_several_models_and_named_settings(folder):
    run("new", "study", "--template", "benchmark", "--farms", "2,10")
    models = sorted(folder.glob("study/*/model.crop"))
    named = ("--setting", "one-hot=anneal", "--setting", "walls=anneal --encoding domain-wall --reads 3")
    flags = ("--reads", 2, "--sweeps", 100, "--runs", 2, "-o", "runs.csv", "-o", "runs.html")
    assert [each["size"] for each in run_json("compare", *models, *named, *flags)["models"]] == [36, 180]
    rows = list(csv.DictReader((folder / "runs.csv").read_text().splitlines()))
    assert [(row["solver"], row["seed"], row["samples"]) for row in rows if row["farms"] == "10"] == [
        *[("one-hot", "0", "2"), ("one-hot", "1", "2"), ("walls", "0", "3"), ("walls", "1", "3")]
    ]
    page = (folder / "runs.html").read_text()
    assert all(title in page for title in ("Quality", "Feasible samples", "Time to 99%", 'class="spread"'))
    assert "has no option" in run("compare", *models, "--setting", "a=highs --reads 3", status=2).stderr
    assert "No such option" in run("compare", *models, "--setting", "a=highs --fast", status=2).stderr
