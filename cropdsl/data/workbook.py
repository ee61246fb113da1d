"""Sheets of xlsx, xls and ods workbooks."""

from __future__ import annotations

import io

from cropdsl.base.diagnostics import InputError, Span, did_you_mean, quoted
from cropdsl.base.limits import Limits
from cropdsl.data.memory import to_cell
from cropdsl.data.sheet import Sheet, find_table


def is_workbook(raw: bytes) -> bool:
    return raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def read_workbook(raw: bytes, file: str, name: str | None, limits: Limits, decimal: str | None) -> Sheet:
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        names = workbook.sheet_names
        if name is not None and name not in names:
            raise InputError(f"there is no sheet {quoted(name)}", Span(file), did_you_mean(name, names))
        sheet = workbook.get_sheet_by_index(names.index(name) if name else 0)
        limits.check("cells", sheet.total_height * sheet.total_width, "this sheet has {} cells", Span(file))
        grid = sheet.to_python(skip_empty_area=False)
    except CalamineError as error:
        raise InputError(f"this workbook cannot be read: {error}", Span(file)) from error
    return find_table(file, ((k + 1, [to_cell(value) for value in row]) for k, row in enumerate(grid)), "", decimal)
