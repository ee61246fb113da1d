"""CSV in its everyday dialects, and rows written inside a model."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter

from cropdsl.base.diagnostics import InputError, Span
from cropdsl.base.limits import Limits
from cropdsl.data.cells import tidy
from cropdsl.data.sheet import Row, Sheet, find_table

_DELIMITERS = ",;\t|"


def read_delimited(text: str, file: str, limits: Limits, decimal: str | None = None) -> Sheet:
    """The delimiter is found from the text, unless a first line such as sep=; names it."""
    if stated := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter = stated[1]
        text = text[stated.end() - 1 :]
    else:
        delimiter = _delimiter(text)
    limits.check("cells", text.count(delimiter) + text.count("\n"), "this table has about {} cells", Span(file))
    # Commas between cells go with decimal points; other delimiters leave the question open.
    return find_table(file, _rows(text, delimiter, file, 1), limits, "." if delimiter == "," else "", decimal)


def read_inline(text: str, start: Span, limits: Limits) -> Sheet:
    """The rows between { and }, which begin at `start` in the model."""
    without_comments = re.sub(r'("[^"\n]*")|#.*', lambda match: match[1] or "", text)
    return find_table(start.file, _rows(without_comments.replace("\t", " "), ",", start.file, start.line), limits)


def _delimiter(text: str) -> str:
    """The delimiter that splits the most lines into the same number of cells."""
    lines = list(itertools.islice(filter(str.strip, re.sub(r'"[^"]*"', "x", text[:300_000]).split("\n")), 200))

    def fit(delimiter: str) -> tuple[int, bool]:
        counts = [line.count(delimiter) for line in lines if delimiter in line]
        if not counts:
            return 0, delimiter == ","
        # Commas also occur in numbers and names, so the others win a tie; ragged rows count half.
        return Counter(counts).most_common(1)[0][1] + len(counts), delimiter != ","

    return max(_DELIMITERS, key=fit)


def _rows(text: str, delimiter: str, file: str, first_line: int) -> list[Row]:
    if '"' in text:
        # Spaces after a closing quote are harmless, but the strict reader would refuse them.
        quoted_cell = rf'((?:^|{re.escape(delimiter)}) *"[^"]*+(?:""[^"]*+)*+") *'
        text = re.sub(quoted_cell, r"\1", text, flags=re.MULTILINE)
    rows: list[Row] = []
    line = first_line
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        for cells in reader:
            if any(cells):
                rows.append((line, [tidy(cell) for cell in cells]))
            line = first_line + reader.line_num
    except (csv.Error, ValueError) as error:
        cause = "has a cell that is too long, or" if "limit" in str(error) else "has"
        hint = 'close the quote; a quote inside a quoted cell is written twice: ""'
        raise InputError(f"row {line} {cause} a double quote that is not matched", Span(file, line), hint) from error
    return rows
