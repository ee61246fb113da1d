"""A plan as a workbook."""

import openpyxl
import pytest
from helpers import BASE, run, run_json

import cropdsl


@pytest.fixture
def workbook(folder):
    """A plan with Wheat everywhere, and a function that edits it and says what it is then worth."""
    (folder / "m.crop").write_text(BASE + "plant any crops benefit v per planting where crop.worth > 1 = crop.worth")
    model = cropdsl.load("m.crop")
    cropdsl.write_plan(model, [(farm, period, "Wheat") for farm in model.farms for period in model.periods], "p.xlsx")

    def edit(cells, without=None):
        book = openpyxl.load_workbook("p.xlsx")
        for (sheet, cell), value in cells.items():
            book[sheet][cell] = value
        if without:
            del book[without]
        book.save("p.xlsx")

    return edit


@pytest.mark.parametrize(
    ("cells", "objective"),
    [
        ({}, 30),
        ({("By period", "B2"): "Beans"}, 27),
        ({("By period", "B2"): "Beans & Oats", ("By period", "C3"): None}, 26),
        ({("Plan", "C2"): "Oats"}, 29),
        ({("Plan", "C2"): "Oats", ("By period", "B2"): "Oats"}, 29),
    ],
)
def test_either_sheet_of_a_plan_may_be_edited(workbook, cells, objective):
    workbook(cells)
    answer = run_json("evaluate", "m.crop", "p.xlsx")
    assert answer["objective"] == objective
    assert answer["diagnostics"] == []


def test_sheets_that_were_both_changed_are_refused(workbook):
    workbook({("Plan", "C2"): "Oats", ("By period", "C3"): "Beans"})
    assert 'were changed, and they differ on "North" in 1' in run("evaluate", "m.crop", "p.xlsx", status=2).stderr


def test_a_workbook_without_checksums_says_which_sheet_is_read(workbook):
    workbook({("By period", "C3"): "Beans"}, without="Checksums")
    answer = run_json("evaluate", "m.crop", "p.xlsx")
    assert answer["objective"] == 30
    assert answer["diagnostics"][0]["message"] == 'the two sheets differ on "South" in 2; the sheet "Plan" is read'


def test_shares_may_be_edited_by_period(folder):
    run("solve", "models/mixed/model.crop", "-o", "p.xlsx")
    book = openpyxl.load_workbook("p.xlsx")
    book["By period"]["C2"] = 0.01
    book.save("p.xlsx")
    assert cropdsl.read_plan(cropdsl.load("models/mixed/model.crop"), "p.xlsx").parts[0].share == 0.01


def test_decisions_are_chosen_anew_if_only_the_plantings_were_edited(folder):
    rules = 'decide sold  require stock: sold <= sum(1 per planting where crop == "Wheat")  benefit sales = 1.1 * sold'
    model = cropdsl.loads(BASE + rules)
    cropdsl.write_plan(model, cropdsl.solve(model).plan, "plan.xlsx")
    book = openpyxl.load_workbook("plan.xlsx")
    book["By period"]["B2"] = "Oats"
    book.save("plan.xlsx")
    assert cropdsl.evaluate(model, cropdsl.read_plan(model, "plan.xlsx")).decisions == {"sold": {(): 5}}
    book["Decisions"]["B2"] = 2
    book.save("plan.xlsx")
    assert cropdsl.read_plan(model, "plan.xlsx").decisions == {"sold": {(): 2}}
