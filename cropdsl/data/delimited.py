"""CSV in its everyday dialects, and rows written inside a model."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace

from cropdsl.base.diagnostics import Diagnostic, InputError, Span, warning
from cropdsl.base.limits import Limits
from cropdsl.data.cells import as_text, is_numeric, tidy
from cropdsl.data.coded import CodedRows, Row
from cropdsl.data.grid import find_table
from cropdsl.data.options import ReadOptions
from cropdsl.data.sheet import Sheet, is_header_word

_DELIMITERS = ",;\t|"
_MAYBE_COMMENT = re.compile(r"^#.*", re.MULTILINE)
_SURELY_COMMENT = re.compile(r"#(#|\s*$|\s+[^\s\d])")


def read_delimited(text: str, file: str, limits: Limits, options: ReadOptions) -> Sheet:
    """The delimiter is found from the text, unless a first line such as sep=; names it."""
    if stated := re.match(r'"?sep=(.)"?\n', text, re.IGNORECASE):
        delimiter = stated[1]
        text = text[stated.end() - 1 :]
    else:
        delimiter = _delimiter(_MAYBE_COMMENT.sub("", text[:300_000]) or text)
    limits.check("cells", text.count(delimiter) + text.count("\n"), "this table has about {} cells", Span(file))
    text, comments, doubts = _without_comments(text, delimiter, file, options)
    sheet = find_table(file, _rows(text, delimiter, file, 1), limits, options)
    # Commas between cells go with decimal points; other delimiters leave the question open.
    return replace(
        sheet,
        usual_decimal="." if delimiter == "," else "",
        skipped_rows=sheet.skipped_rows + comments,
        doubts=(*sheet.doubts, *doubts),
    )


def _without_comments(text: str, delimiter: str, file: str, options: ReadOptions) -> tuple[str, int, list[Diagnostic]]:
    """The text with empty lines in their place, how many they were, and a doubt if some such line was kept.

    A name may begin with # too, as in "#7". So a line with a cell for each column needs a space and a word after it.
    """
    if not _MAYBE_COMMENT.search(text):
        return text, 0, []
    lines = text.split("\n")
    plain = [re.sub(r'"[^"]*"', "", line) for line in lines if line.strip() and not _MAYBE_COMMENT.match(line)][:200]
    usual = Counter(line.count(delimiter) for line in plain).most_common(1)[0][0] if plain else 0
    # Some programs put a # before the header.
    lacks_header = bool(plain) and any(is_numeric(cell.strip()) for cell in plain[0].split(delimiter))
    lacks_header = lacks_header and not is_header_word(plain[0].split(delimiter)[0])
    count = 0
    doubts: list[Diagnostic] = []
    is_in_quotes = False
    has_begun = False
    for number, line in enumerate(lines):
        if _MAYBE_COMMENT.match(line) and not is_in_quotes and number + 1 != options.header:
            is_full = re.sub(r'"[^"]*"', "", line).count(delimiter) == usual
            is_padded = usual > 0 and line.rstrip().endswith(delimiter * usual)
            is_last_above = not has_begun and not _MAYBE_COMMENT.match(lines[min(number + 1, len(lines) - 1)])
            is_data = is_full and not is_padded and (options.is_plan or not _SURELY_COMMENT.match(line))
            if not is_data and not (is_full and not is_padded and is_last_above and lacks_header):
                lines[number] = ""
                count += 1
                continue
            if has_begun and not doubts and re.match(r"#[^\W\d]", line):
                hint = "to make it a comment, put a space after the #; to keep it, put the name in double quotes"
                doubts.append(warning("this row begins with #, but is read as data", Span(file, number + 1), hint))
        has_begun |= bool(line.strip())
        is_in_quotes ^= line.count('"') % 2 == 1
    return "\n".join(lines), count, doubts


def read_inline(text: str, start: Span, limits: Limits) -> Sheet:
    """The rows between { and }, which begin at `start` in the model."""
    without_comments = re.sub(r'("[^"\n]*")|#.*', lambda match: match[1] or "", text)
    rows = _rows(without_comments.replace("\t", " "), ",", start.file, start.line)
    return replace(find_table(start.file, rows, limits, ReadOptions(), has_notes=False), takes_options=False)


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


def _rows(text: str, delimiter: str, file: str, first_line: int) -> CodedRows:
    rows = CodedRows.of(_raw_rows(text, delimiter, file, first_line))
    return replace(rows, cells=rows.cells.mapped(lambda cell: tidy(as_text(cell))))


def _raw_rows(text: str, delimiter: str, file: str, first_line: int) -> Iterator[Row]:
    if '"' in text:
        # Spaces after a closing quote are harmless, but the strict reader would refuse them.
        quoted_cell = rf'((?:^|{re.escape(delimiter)}) *"[^"]*+(?>(?:""[^"]*+)*)") *'
        text = re.sub(quoted_cell, r"\1", text, flags=re.MULTILINE)
    line = first_line
    try:
        reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True, strict=True)
        for cells in reader:
            if any(cells):
                yield line, cells
            line = first_line + reader.line_num
    except (csv.Error, ValueError) as error:
        cause = "has a cell that is too long, or" if "limit" in str(error) else "has"
        hint = 'close the quote; a quote inside a quoted cell is written twice: ""'
        raise InputError(f"row {line} {cause} a double quote that is not matched", Span(file, line), hint) from error
