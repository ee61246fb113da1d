"""Variables and constraints of compiled models, in the names that the user wrote."""

import csv
import io
import pickle
from pathlib import Path

import pytest
from helpers import BASE, close, run, run_json
from oracles import highs_optimum

import cropdsl

ALIKE = """periods 1..3
farms { name, area
        Ost 2, 0.001
        Ost-2, 0.003 }
crops { name, worth
        Oats, 4
        Beet, 9 }
benefit v per planting = 1000 * crop.worth * farm.area
require cap for each period: sum(farm.area per planting where crop == "Beet") <= 0.002
"""


def test_a_planting_is_found_where_two_farms_are_spelled_alike():
    compiled = cropdsl.to_bqm(cropdsl.loads(ALIKE))
    (name,) = compiled.planting("Ost 2", 2, "Beet").variables
    (record,) = (each for each in compiled.variables() if each.name == name)
    assert record == cropdsl.VariableRecord(name, "planting", "Ost 2", 2, "Beet")
    assert pickle.loads(pickle.dumps(compiled)).variables() == compiled.variables()


def test_a_forbidden_planting_is_0_and_a_fixed_one_is_1():
    compiled = cropdsl.to_bqm(cropdsl.loads(ALIKE))
    constants = [compiled.planting("Ost-2", 1, crop) for crop in ("Beet", "Oats")]
    assert [(each.num_variables, each.offset) for each in constants] == [(0, 0), (0, 1)]
    with pytest.raises(cropdsl.InputError, match='did you mean "Oats"'):
        compiled.planting("Ost 2", 1, "Oat")


def test_without_presolve_a_limit_can_be_raised_in_place():
    compiled = cropdsl.to_gurobi(cropdsl.loads(ALIKE), presolve=False)
    assert [(row.index, row.scale) for row in compiled.constraints("cap")] == [((1,), 1), ((2,), 1), ((3,), 1)]
    for row in compiled.constraints("cap"):
        compiled.model.getConstrByName(row.name).RHS = 0.003
    compiled.model.optimize()
    assert compiled.model.ObjVal == close(3 * (4 + 27))
    with pytest.raises(cropdsl.InputError, match='did you mean "cap"'):
        compiled.constraints("cup")


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_a_file_without_presolve_keeps_rows_with_nothing_in_them_and_decodes(folder, suffix):
    more = """decide vans whole at most 2
    require idle: sum(1 per planting where farm.area > 5) <= 1"""
    Path("m.crop").write_text(ALIKE + more)
    run("compile", "m.crop", "-o", f"m.{suffix}", "--no-presolve", "--names", "names.csv")
    objective, values = highs_optimum(folder / f"m.{suffix}")
    rows = list(csv.DictReader(Path("names.csv").read_text().splitlines()))
    assert objective == close(3 * (9 + 12))
    assert {row["name"] for row in rows if row["kind"] != "constraint"} == values.keys() - {"Nothing", "Constant"}
    assert [row["index"] for row in rows if row["rule"] in ("cap", "idle")] == ["[1]", "[2]", "[3]", ""]
    Path("m.sol").write_text("".join(f"{name} {value}\n" for name, value in values.items()))
    assert run_json("decode", "m.crop", "m.sol")["objective"] == close(objective)


def test_a_rule_on_parts_has_no_row_to_keep():
    model = cropdsl.loads(BASE + 'split farms require r for each part: sum(1 per planting where crop == "Oats") <= 1')
    with pytest.raises(cropdsl.UnsupportedError, match='"r" holds on each part'):
        cropdsl.to_cqm(model, presolve=False)


def test_strips_and_bits_say_what_they_are_part_of():
    text = BASE + 'split farms where farm == "North" decide vans[periods] whole at most 3 penalty p = vans[1]'
    compiled = cropdsl.to_bqm(cropdsl.loads(text), strips=2)
    table = compiled.variables().to_dataframe()
    assert table[table.farm == "North"]["index"].unique().tolist() == [("North strip 1",), ("North strip 2",)]
    assert table[table.rule == "vans"]["index"].tolist() == [(t, bit) for t in (1, 2, 3) for bit in (1, 2)]
    assert list(compiled.planting("North", 1, "Oats").linear.values()) == [0.5, 0.5]


def test_compile_says_what_each_rule_added(folder):
    Path("m.crop").write_text(
        BASE
        + """synergy s per succession where previous == "Beans" = 1
        forbid again: succession where previous == crop
        require few: sum(1 per planting where crop == "Oats") <= 2"""
    )
    bqm = run_json("compile", "m.crop", "-o", "m.bqm")
    couplings = {rule: sizes["couplings"] for rule, sizes in bqm["by_rule"].items()}
    assert couplings == {
        "(planting)": 0,
        "few": 15 + 6 * bqm["by_rule"]["few"]["variables"],
        "s": 12,
        "plant": 18,
        "again": 12,
    }
    lp = run_json("compile", "m.crop", "-o", "m.lp")
    for what in ("variables", "rows"):
        assert sum(sizes[what] for sizes in lp["by_rule"].values()) == lp[what]
    assert "added by" in run("compile", "m.crop", "-o", "m.lp").output


def test_write_model_writes_the_names_as_the_command_does(folder):
    (folder / "m.crop").write_text(BASE)
    run("compile", "m.crop", "-o", "m.lp", "--names", "names.csv")
    cropdsl.write_model(cropdsl.load("m.crop"), "m.lp", names=(names := io.BytesIO()))
    assert names.getvalue() == (folder / "names.csv").read_bytes()
