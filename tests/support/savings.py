"""The ways in which people and their programs save a table. Each takes rows of text and gives the file's bytes."""

import csv
import io
import re
import unicodedata

import openpyxl
import xlwt
from odf import opendocument, table, text

NUMBER = re.compile(r"-?\d+(\.\d+)?")


def delimited(rows, delimiter=",", end="\n", encoding="utf-8", **options):
    file = io.StringIO()
    csv.writer(file, delimiter=delimiter, lineterminator=end, **options).writerows(rows)
    return file.getvalue().encode(encoding)


def each(rows, change):
    return [[change(cell) for cell in row] for row in rows]


def numbers(rows, change):
    """Years stay as they are."""
    return [
        rows[0],
        *each(rows[1:], lambda c: change(c) if NUMBER.fullmatch(c) and not re.fullmatch(r"20\d\d", c) else c),
    ]


def typed(rows):
    return each(rows, lambda c: float(c) if NUMBER.fullmatch(c) else {"yes": True, "no": False, "": None}.get(c, c))


def saved(save):
    file = io.BytesIO()
    save(file)
    return file.getvalue()


def xlsx(rows, convert=typed):
    book = openpyxl.Workbook()
    for row in convert(rows):
        book.active.append(row)
    return saved(book.save)


def xls(rows):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Table")
    for r, row in enumerate(typed(rows)):
        for c, cell in enumerate(row):
            if cell == "#DIV/0!":
                sheet.row(r).set_cell_error(c, 0x07)
            else:
                sheet.write(r, c, cell)
    return saved(book.save)


def ods(rows):
    book, sheet = opendocument.OpenDocumentSpreadsheet(), table.Table(name="Table")
    for row in rows:
        sheet.addElement(line := table.TableRow())
        for cell in row:
            kind = {"valuetype": "float", "value": cell} if NUMBER.fullmatch(cell) else {"valuetype": "string"}
            line.addElement(own := table.TableCell(**(kind if cell else {})))
            own.addElement(text.P(text=cell))
    book.spreadsheet.addElement(sheet)
    return saved(book.write)


def titled(rows):
    return [["Crop plan, spring survey"], [], *rows]


def gappy(rows):
    return [[], *(part for row in rows for part in (["", row[0], "", *row[1:], ""], [""] * 3))]


SWAP = str.maketrans(".,", ",.")
SAVINGS = {
    "BOM": lambda rows: delimited(rows, encoding="utf-8-sig"),
    "UTF-16 with tabs": lambda rows: delimited(rows, "\t", "\r\n", "utf-16"),
    "UTF-16 unmarked": lambda rows: delimited(rows, encoding="utf-16-be"),
    "Windows code page": lambda rows: delimited(rows, end="\r\n", encoding="cp1252"),
    "old Mac line ends": lambda rows: delimited(rows, end="\r"),
    "all quoted": lambda rows: delimited(rows, quoting=csv.QUOTE_ALL),
    "semicolons": lambda rows: delimited(rows, ";"),
    "decimal commas": lambda rows: delimited(numbers(rows, lambda c: c.replace(".", ",")), ";"),
    "quoted decimal commas": lambda rows: delimited(numbers(rows, lambda c: c.replace(".", ","))),
    "thousands": lambda rows: delimited(numbers(rows, lambda c: f"{float(c):,.10f}")),
    "German thousands": lambda rows: delimited(numbers(rows, lambda c: f"{float(c):,.10f}".translate(SWAP)), ";"),
    "thousands by spaces": lambda rows: delimited(numbers(rows, lambda c: f"{float(c):,.10f}".replace(",", "\u202f"))),
    "empty rows and columns": lambda rows: delimited(gappy(rows)),
    "title": lambda rows: delimited(titled(rows)),
    "stray spaces": lambda rows: delimited(each(rows, lambda c: f" {c}\xa0 ")),
    "capitals": lambda rows: delimited(
        [[c.upper() for c in rows[0]], *each(rows[1:], lambda c: c.title() if c in ("yes", "no") else c)]
    ),
    "decomposed accents": lambda rows: delimited(each(rows, lambda c: unicodedata.normalize("NFD", c))),
    "units": lambda rows: delimited(
        [[{"area": "Area (ha)", "margin": "Margin [€/ha]"}.get(c, c) for c in rows[0]], *rows[1:]]
    ),
    "xlsx": xlsx,
    "xlsx of text": lambda rows: xlsx(rows, list),
    "xlsx with title and gaps": lambda rows: xlsx(titled(gappy(rows))),
    "xls": xls,
    "ods": ods,
}
