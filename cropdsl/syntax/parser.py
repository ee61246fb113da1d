"""Parses model text, going on after a mistake so that one run reports several."""

from __future__ import annotations

import functools
import re

from lark import Lark, UnexpectedInput
from lark.lexer import PatternRE, PatternStr, TerminalDef

from cropdsl.base.diagnostics import Diagnostic, InputError, LimitError
from cropdsl.base.files import bundled
from cropdsl.base.limits import Limits
from cropdsl.syntax import tree
from cropdsl.syntax.builder import Builder, Document, current_document
from cropdsl.syntax.mistakes import STATEMENTS, explain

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
    return Lark(grammar, parser="lalr", transformer=Builder(), edit_terminals=_end_keywords_at_word_ends)


def parse(text: str, file: str, limits: Limits) -> tuple[list[tree.Node], list[Diagnostic]]:
    """The statements of a model, with an `Unparsed` one for each of the syntax errors."""
    document = Document(file, text.split("\n"), limits)
    reset = current_document.set(document)
    try:
        return _parse_around_mistakes(text, document)
    finally:
        current_document.reset(reset)


def _parse_around_mistakes(text: str, document: Document) -> tuple[list[tree.Node], list[Diagnostic]]:
    statements: list[tree.Node] = []
    errors: list[Diagnostic] = []
    while len(errors) < MOST_ERRORS:
        document.depths.clear()
        try:
            parsed: tuple[tree.Node, ...] = _parser().parse(text)  # type: ignore[assignment]
            return sorted([*statements, *parsed], key=lambda node: node.span[1:3]), errors
        except LimitError:
            raise
        except InputError as error:
            errors += error.diagnostics
        except UnexpectedInput as error:
            errors.append(explain(error, text, document, _spellings()))
        # Blank out the broken statement, which keeps every other position, and try again.
        line = errors[-1].span.line if errors[-1].span else 1
        position = sum(len(before) + 1 for before in document.lines[: line - 1])
        starts = [match.start() for match in _STATEMENT_START.finditer(text)]
        start = max((s for s in starts if s <= position), default=0)
        if errors[-1].message.endswith("does not start a statement"):
            start = position
        end = min((s for s in starts if s > position), default=len(text))
        words = tuple(re.findall(r"\w+", re.sub("#.*", "", text[start:end]))[:3])
        statements.append(tree.Unparsed(document.span(text.count("\n", 0, start) + 1, 1), words))
        text = text[:start] + re.sub(r"[^\n]", " ", text[start:end]) + text[end:]
    raise InputError(errors)


def _spellings() -> dict[str, str]:
    return {terminal.name: terminal.pattern.value.removesuffix(_WORD_END) for terminal in _parser().terminals}
