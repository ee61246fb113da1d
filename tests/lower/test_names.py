"""Names for variables and rows."""

import csv

import highspy
import pytest
from dwave.samplers import TreeDecompositionSolver
from helpers import close, run, run_json

import cropdsl
from cropdsl.lower.names import without_repeats

# Each of two reductions adds a rule "split": one for the farm with two pasts, and one for the other.
TWO_SPLITS = """periods 1..1
farms { name \n East \n West }
crops { name, worth \n Rye, 5 \n Oats, 4 }
history { farm, period, crop, part, share \n East, 0, Rye, 1, 0.75 \n East, 0, Oats, 2, 0.25 \n West, 0, Rye, 1, 1 }
split farms at least 0.5
benefit worth per planting = crop.worth
penalty again per succession where previous == crop = 3
"""


def optimum_of(path):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    highs.run()
    return highs.getInfo().objective_function_value, highs.getLp()


def test_a_repeated_name_gets_a_number_that_no_other_has():
    assert without_repeats(["a", "b", "a", "a.2", "a"]) == ["a", "b", "a.3", "a.2", "a.4"]


@pytest.mark.parametrize("to", ["lp", "mps"])
def test_two_rules_of_one_name_keep_their_rows_in_a_file(to, tmp_path):
    cropdsl.write_model(cropdsl.loads(TWO_SPLITS), tmp_path / f"m.{to}", strips=3)
    objective, program = optimum_of(tmp_path / f"m.{to}")
    assert len(set(program.row_names_)) == program.num_row_
    assert objective == close(7.75)


def test_two_rules_of_one_name_keep_their_penalties_in_a_bqm():
    model = cropdsl.loads(TWO_SPLITS)
    compiled = cropdsl.to_bqm(model, strips=3)
    names = [record.name for record in compiled.constraints("split")]
    assert len(set(names)) == len(names)
    assert compiled.bqm.num_variables == len(set(compiled.bqm.variables))
    assert TreeDecompositionSolver().sample(compiled.bqm).first.energy == close(-7.75)


@pytest.mark.parametrize("more", ["", "split farms \n decide hired[farms] at most 1"])
def test_long_names_fit_cbc_and_come_back_as_a_plan(folder, more):
    east, west = (f"{'parcel ' * 7}{side} {'of the estate ' * 3}".strip() for side in ("east", "west"))
    (folder / "m.crop").write_text(
        f"""periods 1..2
        farms {{ name, area \n {east}, 1 \n {west}, 2 }}
        crops {{ name, worth \n Rye, 5 \n Oats, 4 }}
        benefit worth per planting = crop.worth * farm.area
        require once for each farm: sum(1 per planting where crop == "Rye") <= 1
        {more}"""
    )
    run("compile", "m.crop", "-o", "m.lp", "--names", "names.csv")
    highs = highspy.Highs()
    highs.silent()
    highs.readModel("m.lp")
    highs.run()
    highs.writeSolution("m.sol", 0)
    names = highs.getLp().col_names_ + highs.getLp().row_names_
    assert max(map(len, names)) <= 100
    assert set(names) == {
        row["name"] for row in csv.DictReader((folder / "names.csv").read_text("utf-8-sig").splitlines())
    }
    assert run_json("decode", "m.crop", "m.sol")["objective"] == close(27)
