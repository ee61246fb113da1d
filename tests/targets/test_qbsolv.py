"""The text format of qbsolv, which many QUBO solvers read, and the strings of bits that they answer with."""

import json

import dimod
import pytest
from helpers import BASE, close, run, run_json
from oracles import lowest_states

FARM = f"""{BASE}
benefit income per planting = crop.worth * farm.area
forbid again: succession where previous == crop
forbid mud: planting where farm.wet and period == 1 and crop != "Oats"
"""

# North must begin with oats, and South takes wheat, oats and wheat.
BEST = 2 * 13 + 3 * 14
HIRING = "decide hired whole at most 3 penalty wages = 2 * hired require hands: hired >= 1"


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
