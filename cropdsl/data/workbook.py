"""Sheets of xlsx, xls and ods workbooks."""

from __future__ import annotations

import io
from collections.abc import Callable
from typing import Any

from cropdsl.base.diagnostics import CropError, InputError, Span, did_you_mean, quoted
from cropdsl.base.limits import Limits
from cropdsl.data.memory import to_cell
from cropdsl.data.sheet import Sheet, find_table

_ZIP = b"PK\x03\x04"
_OLD_OFFICE = b"\xd0\xcf\x11\xe0"

Grid = list[list[Any]]
Merged = list[tuple[tuple[int, int], tuple[int, int]]]


class NoSuchSheet(InputError):
    """The file is no workbook, or has no sheet of that name."""


def is_workbook(raw: bytes) -> bool:
    """Whether it starts like a zip archive or an old Office file."""
    return raw.startswith((_ZIP, _OLD_OFFICE))


def read_workbook(raw: bytes, file: str, name: str | None, limits: Limits, decimal: str | None) -> Sheet:
    """The sheet with this name, or the first visible one."""
    try:
        grid, merged = (_from_archive if raw.startswith(_ZIP) else _from_xls)(raw, file, name, limits)
    except (CropError, KeyboardInterrupt, MemoryError):
        raise
    except BaseException as error:  # A damaged file fails in many ways, and a panic in Rust is no Exception.
        hint = "is it damaged, or protected by a password? Save it again as xlsx"
        raise InputError(f"this workbook cannot be read: {str(error)[:200]}", Span(file), hint) from error
    _fill_merged(grid, merged, limits, Span(file))
    rows = ((k + 1, [to_cell(value) for value in row]) for k, row in enumerate(grid))
    return find_table(file, rows, limits, "", decimal)


def _chosen(names: list[str], visible: list[bool], name: str | None, file: str) -> int:
    """The named sheet, or else the first that the user sees."""
    if name is None:
        return visible.index(True) if True in visible else 0
    for fold in (str, lambda text: text.strip().casefold()):
        if fold(name) in (folded := list(map(fold, names))):
            return folded.index(fold(name))
    raise NoSuchSheet(f"there is no sheet {quoted(name)}", Span(file), did_you_mean(name, names))


def _from_archive(raw: bytes, file: str, name: str | None, limits: Limits) -> tuple[Grid, Merged]:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    from cropdsl.data.archives import Archive

    archive = Archive(raw, file, limits)
    extents = archive.ods_extents() if "content.xml" in archive.parts else None
    workbook = CalamineWorkbook.from_filelike(archive.repacked())
    visible = [each.visible == SheetVisibleEnum.Visible for each in workbook.sheets_metadata]
    index = _chosen(workbook.sheet_names, visible, name, file)
    extent = extents[index] if extents else archive.xlsx_extent(index)
    sheet = workbook.get_sheet_by_index(index)
    grid: Grid = sheet.to_python(skip_empty_area=False)
    for (row, column), fault in extent.faults.items():
        grid += [[] for _ in range(len(grid), row + 1)]
        grid[row] += [""] * (column + 1 - len(grid[row]))
        grid[row][column] = fault
    return grid, sheet.merged_cell_ranges or []


def _from_xls(raw: bytes, file: str, name: str | None, limits: Limits) -> tuple[Grid, Merged]:
    import xlrd

    book = xlrd.open_workbook(file_contents=raw, logfile=io.StringIO(), ragged_rows=True, formatting_info=True)
    sheet = book.sheet_by_index(
        _chosen(book.sheet_names(), [not each.visibility for each in book.sheets()], name, file)
    )
    limits.check("cells", sheet.nrows * sheet.ncols, "this sheet has {} cells", Span(file))
    meaning: dict[int, Callable[[Any], Any]] = {
        xlrd.XL_CELL_BOOLEAN: bool,
        xlrd.XL_CELL_ERROR: lambda code: xlrd.error_text_from_code.get(code, "#VALUE!"),
        xlrd.XL_CELL_DATE: lambda days: xlrd.xldate_as_datetime(days, book.datemode),
    }
    grid = [[meaning.get(cell.ctype, lambda same: same)(cell.value) for cell in row] for row in sheet.get_rows()]
    return grid, [((top, left), (bottom - 1, right - 1)) for top, bottom, left, right in sheet.merged_cells]


def _fill_merged(grid: Grid, merged: Merged, limits: Limits, span: Span) -> None:
    """A merged cell holds for all that it covers. Text across columns is a title or a remark, and is left alone."""
    covered = 0
    for (top, left), (bottom, right) in merged:
        value = grid[top][left] if top < len(grid) and left < len(grid[top]) else ""
        if left == right or not isinstance(value, str):
            rows = grid[top : bottom + 1]
            covered += sum(max(right + 1 - min(left, len(row)), 1) for row in rows)
            limits.check("cells", covered, "this sheet's merged ranges cover {} cells", span)
            for row in rows:
                row += [""] * (right + 1 - len(row))
                row[left : right + 1] = [value] * (right + 1 - left)
