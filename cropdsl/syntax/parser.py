"""Parses model text, going on after a mistake so that one run reports several."""

from __future__ import annotations

import bisect
import functools
import itertools
import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from lark import Lark, UnexpectedInput, UnexpectedToken
from lark.lexer import PatternRE, PatternStr, TerminalDef

from cropdsl.base.diagnostics import Diagnostic, InputError, LimitError, Position, Span
from cropdsl.base.files import bundled
from cropdsl.base.limits import Limits
from cropdsl.syntax import tree
from cropdsl.syntax.builder import Builder, ParsedFile, current_document
from cropdsl.syntax.mistakes import explain, without_comments
from cropdsl.syntax.tree import STATEMENTS

MOST_ERRORS = 20
_STATEMENT_START = re.compile(rf"^[ \t]*(?:{'|'.join(STATEMENTS)})[ \t]+[\w\"{{“=:-]", re.MULTILINE)
_WORD_END = r"(?!\w)"


def _end_keywords_at_word_ends(terminal: TerminalDef) -> None:
    # Otherwise `parameter = 1` would be read as `param eter = 1`.
    if isinstance(terminal.pattern, PatternStr) and terminal.pattern.value.isalpha():
        terminal.pattern = PatternRE(terminal.pattern.value + _WORD_END)
        terminal.priority = 1


@functools.cache
def _parser() -> Lark:
    grammar = bundled("grammars/crop.lark").read_text(encoding="utf-8")
    # Its tables take a third of a second to build, so they are kept beside this module's bytecode if possible.
    # Lark builds them anew when the grammar or its own version changes.
    folder = Path(__file__).parent / "__pycache__"
    with suppress(OSError):
        folder.mkdir(exist_ok=True)
    cache = str(folder / "grammar.lalr")
    return Lark(grammar, parser="lalr", transformer=Builder(), edit_terminals=_end_keywords_at_word_ends, cache=cache)


def parse(text: str, file: str, limits: Limits) -> tuple[list[tree.Node], list[Diagnostic]]:
    """The statements of a model, with an `Unparsed` one for each of the syntax errors; and those errors.

    After `MOST_ERRORS` it gives up, and has no other statements.
    """
    document = ParsedFile(file, text.split("\n"), limits)
    reset = current_document.set(document)
    try:
        return _parse_around_mistakes(text, document)
    finally:
        current_document.reset(reset)


def _parse_around_mistakes(text: str, document: ParsedFile) -> tuple[list[tree.Node], list[Diagnostic]]:
    statements: list[tree.Node] = []
    errors: list[Diagnostic] = []
    parsed: tuple[tree.Node, ...] = ()
    while len(errors) < MOST_ERRORS:
        document.depths.clear()
        try:
            parsed = _parser().parse(text)  # type: ignore[assignment]
            break
        except LimitError:
            raise
        except InputError as error:
            errors += error.diagnostics
        except UnexpectedInput as error:
            errors.append(_first_mistake(error, text, document))
        # Blank out the broken statement, which keeps every other position, and try again.
        start, end = _statement_around(errors[-1], text, document)
        words = tuple(re.findall(r"\w+", re.sub("#.*", "", text[start:end]))[:3])
        statements.append(tree.Unparsed(document.span(text.count("\n", 0, start) + 1, 1), words))
        text = text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]
    statements += [_described(statement, document.lines) for statement in parsed]
    return sorted(statements, key=lambda node: node.span.start), errors


def _described(statement: tree.Node, lines: list[str]) -> tree.Node:
    span = statement.span
    if not isinstance(statement, tree.Statement) or span.text[: span.column - 1].strip():
        return statement
    above = (lines[number].strip() for number in range(span.line - 2, -1, -1))
    comments = list(itertools.takewhile(lambda line: line.startswith("##"), above))
    return replace(statement, description=" ".join(line.strip("# \t") for line in reversed(comments)).strip())


def _first_mistake(error: UnexpectedInput, text: str, document: ParsedFile) -> Diagnostic:
    """A statement that stops early may swallow the next one's keyword as a name, and then that one gets the error."""
    mistake = explain(error, text, document, _spellings())
    start, _ = _statement_around(mistake, text, document)
    try:
        _parser().parse(text[:start])
    except UnexpectedToken as earlier:
        if earlier.token.type == "$END":
            return explain(earlier, text[:start], document, _spellings())
    except UnexpectedInput:
        pass  # The cut was inside rows or text.
    return mistake


def _statement_around(error: Diagnostic, text: str, document: ParsedFile) -> tuple[int, int]:
    """Where the statement with this error starts and ends in the text."""
    line = error.span.line if error.span else 1
    line_start = sum(len(before) + 1 for before in document.lines[: line - 1])
    starts = [match.start() for match in _STATEMENT_START.finditer(text)]
    end = min((start for start in starts if start > line_start), default=len(text))
    if error.message.endswith("does not start a statement"):
        return line_start, end
    return max((start for start in starts if start <= line_start), default=0), end


def statement_extents(text: str, statements: list[tree.Node]) -> list[Span]:
    """The span of each statement from its keyword to its last word. The statements must be in order."""
    code = without_comments(text)
    line_starts = [0, *(match.end() for match in re.finditer("\n", code))]
    starts = [line_starts[node.span.line - 1] + node.span.column - 1 for node in statements]
    extents = []
    for statement, start, next_start in zip(statements, starts, [*starts[1:], len(code)]):
        end = start + len(code[start:next_start].rstrip())
        line = bisect.bisect_right(line_starts, end)
        extents.append(statement.span.until(Position(line, end - line_starts[line - 1] + 1)))
    return extents


def statement_texts(text: str, statements: list[tree.Node]) -> dict[Span, str]:
    """Each statement as it is written, by its span."""
    lines = text.split("\n")
    texts = {}
    for statement, extent in zip(statements, statement_extents(text, statements)):
        own = lines[extent.line - 1 : max(extent.end.line, extent.line)]
        own[-1] = own[-1][: extent.end.column - 1]
        own[0] = own[0][extent.column - 1 :]
        texts[statement.span] = "\n".join(own)
    return texts


def _spellings() -> dict[str, str]:
    return {terminal.name: terminal.pattern.value.removesuffix(_WORD_END) for terminal in _parser().terminals}
