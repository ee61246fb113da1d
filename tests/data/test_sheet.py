"""An ordinary file gives the same result as a clean one; an ambiguous one gets a message."""

import csv
import io
import sys

import openpyxl
import pytest
import xlsxwriter
from helpers import MODELS, ROOT, close, refusal
from savings import SAVINGS, ods, saved, xls, xlsx

import cropdsl

TEXT = (MODELS / "arable/model.crop").read_text()
ACCENTS = {"Quarry": "Käserei Süd", "Potatoes": "Pommes précoces"}


def accented(text):
    for plain, own in ACCENTS.items():
        text = text.replace(plain, own)
    return text


TABLES = {p.name: list(csv.reader(accented(p.read_text()).splitlines())) for p in (MODELS / "arable").glob("*.csv")}


def scores(model):
    """Of plans that between them use every number."""
    for shift in range(len(model.crops)):
        slots = ((farm, period) for farm in model.farms for period in model.periods)
        plan = [(*slot, model.crops[(k * (1 + k // 4) + shift) % len(model.crops)]) for k, slot in enumerate(slots)]
        score = cropdsl.evaluate(model, plan)
        yield from (score.objective, len(score.violations), sum(violation.amount for violation in score.violations))


CLEAN = list(scores(cropdsl.loads(TEXT, data=TABLES)))


@pytest.mark.parametrize("way", SAVINGS)
def test_every_way_of_saving_gives_the_same_model(way):
    model = cropdsl.loads(TEXT, data={name: SAVINGS[way](rows) for name, rows in TABLES.items()})
    assert list(scores(model)) == close(CLEAN)
    assert set(ACCENTS.values()) <= {*model.farms, *model.crops}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_model_file_takes_the_same_encodings_and_line_ends(tmp_path, encoding):
    (tmp_path / "m.crop").write_bytes(TEXT.replace("Mixed", "Müller's").replace("\n", "\r\n").encode(encoding))
    assert cropdsl.load(tmp_path / "m.crop", data=TABLES).title.startswith("Müller's")


def test_history_in_long_form_is_the_same_and_former_farms_get_one_warning():
    (_, *years), *wide = TABLES["history.csv"]
    long = [[year, crop, farm] for farm, *crops in wide for year, crop in zip(years, crops)]
    sold = [[years[0], "Anything", name] for name in ("Sold", "Built on")]
    model = cropdsl.loads(TEXT, data={**TABLES, "history.csv": [["Year", "Crop", "Field"], *long, *sold]})
    assert list(scores(model)) == close(CLEAN)
    (warning,) = set(model.warnings) - set(cropdsl.loads(TEXT, data=TABLES).warnings)
    assert "2 farms not in the model" in warning.message


def test_wide_history_may_have_notes_and_its_columns_in_any_order():
    history = [[*row[:0:-1], "Remark" if k == 0 else "dry", row[0]] for k, row in enumerate(TABLES["history.csv"])]
    assert list(scores(cropdsl.loads(TEXT, data={**TABLES, "history.csv": history}))) == close(CLEAN)


SMALL = 'periods 1..1\nfarms from "f"\ncrops { name \n A }\nbenefit v per planting = farm.area\n'


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('name,area\nN,1\nS,"1,234"', 'f:3:2: error: row 3, column "area": "1,234" is ambiguous'),
        ("name;area\nN;1\nS;1.234", "could mean 1234 or 1.234"),
        ("name,area\nN,1\nS,large", '"large" is not a number'),
        ("name,area\nN,1\nS,*", '"*" is not a number'),
        ("name,area\nN,1\nS,", "the cell is empty"),
        ("name,area\nN,1\nS,NaN", '"NaN" is not a number'),
        ("name,area\nN,1\nS,15%", "a percentage"),
        ("name,area\nN,1\nS,1,5", "a column that has no header"),
        ("name,area\nN,1\nN,2", '"N" is repeated; it is also in row 2'),
        ("name,area\nN,1\nS,2\nTotal,3", "row of totals"),
        ("name,area,Area\nN,1,2", "more than one column"),
        ([["name", "area"], ["N", float("nan")]], "not a finite number"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_place(table, words):
    assert words in str(refusal(SMALL, data={"f": table}))


def test_an_option_settles_the_decimal_mark():
    model = cropdsl.loads(SMALL.replace('"f"', '"f" decimal ","'), data={"f": "name;area\nN;1.234"})
    assert cropdsl.evaluate(model, [("N", 1, "A")]).objective == 1234


def test_a_bad_cell_that_no_rule_reads_is_no_error():
    assert cropdsl.loads(SMALL, data={"f": "name,area,slope\nN,1,2\nS,2,*"}).farms == ("N", "S")


LOOKUP = 'periods 1..1\nfarms { name \n N \n S }\ncrops { name \n A }\ntable t[farms] from "t" default 0\n'
LOOKUP += "benefit v per planting = t[farm]"


@pytest.mark.parametrize(
    ("save", "cell", "words"),
    [
        (xlsx, "#DIV/0!", "spreadsheet error"),
        (xls, "#DIV/0!", "spreadsheet error"),
        (ods, "#DIV/0!", "spreadsheet error"),
        (xlsx, "=1+1", "saved without its result"),
    ],
)
def test_a_faulty_formula_is_not_taken_for_an_empty_cell(save, cell, words):
    message = str(refusal(LOOKUP, data={"t": save([["farm", "value"], ["N", "1"], ["S", cell]])}))
    assert 'row 3, column "value"' in message
    assert words in message


def test_a_repeated_entry_is_refused():
    assert "repeated" in str(refusal(LOOKUP, data={"t": "farm,value\nN,1\nN,2"}))


def test_merged_cells_hold_for_all_that_they_cover_and_hidden_sheets_are_passed_over():
    book = openpyxl.load_workbook(io.BytesIO(xlsx([["farm", "value"], ["N", "4"], ["S", ""]])))
    book.active.merge_cells("B2:B3")
    book.create_sheet("Lists", 0).sheet_state = "hidden"
    book.active = 1
    model = cropdsl.loads(LOOKUP, data={"t": saved(book.save)})
    assert cropdsl.evaluate(model, [("N", 1, "A"), ("S", 1, "A")]).objective == 8


def merged_in_pairs(pairs, last_column=1):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        sheet.write_column(0, 0, ["name", *(f"F{k}" for k in range(2 * pairs))])
        sheet.write(0, 1, "area")
        for k in range(pairs):
            sheet.merge_range(2 * k + 1, 1, 2 * k + 2, last_column, 4)
    return file.getvalue()


def test_every_merged_range_is_filled_or_the_sheet_is_refused():
    assert cropdsl.loads(SMALL, data={"f": merged_in_pairs(10_001)}).land.area.tolist() == [4] * 20_002
    wide = refusal(SMALL, cropdsl.LimitError, data={"f": merged_in_pairs(2, 500)}, limits=cropdsl.Limits(cells=1000))
    assert "merged" in str(wide)


@pytest.mark.parametrize("save", [xlsx, xls, ods])
def test_a_damaged_workbook_gets_a_message(save):
    whole = save([["name", "area"], ["N", "1"]])
    assert "cannot be read" in str(refusal(SMALL, data={"f": whole[: len(whole) // 4]}))


def test_a_library_that_cannot_be_loaded_is_not_blamed_on_the_workbook(monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    stored = (ROOT / "tests/stored/v1/plan.xlsx").read_bytes()
    with pytest.raises(cropdsl.DependencyError, match="cannot be loaded"):
        cropdsl.loads('periods 1..1 farms from "f.xlsx"', data={"f.xlsx": stored})
