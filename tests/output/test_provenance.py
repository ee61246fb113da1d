"""The parameters and pins that a plan was made with."""

import openpyxl
from helpers import BASE

import cropdsl


def test_another_programs_parameters_are_not_taken_for_ours(folder):
    model = cropdsl.loads(BASE)
    (folder / "p.json").write_text('{"parameters": {"a": 1}, "plan": [{"farm": "North", "period": 1, "crop": "Oats"}]}')
    book = openpyxl.Workbook()
    for row in (["farm", 1], ["North", "Oats"]):
        book.active.append(row)
    book.create_sheet("Pinned")
    book.create_sheet("Parameters").append(["rain", "lots"])
    book.save("p.xlsx")
    for name in ("p.json", "p.xlsx"):
        assert list(cropdsl.read_plan(model, name)) == [("North", 1, "Oats")]
