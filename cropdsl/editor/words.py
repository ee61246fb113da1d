"""The words of the language, from its grammar, and a scanner that also takes a text with mistakes."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import NamedTuple

from cropdsl.base.files import bundled
from cropdsl.check.checker import FUNCTIONS
from cropdsl.check.scopes import RESERVED, SCOPES
from cropdsl.check.symbols import CONSTANTS
from cropdsl.syntax.tree import FORMS, STATEMENTS

NAMING = tuple(word for word, form in FORMS.items() if form.startswith(f"{word} NAME"))
"""The keywords that a new name follows."""

OPTIONS = ("sheet", "header", "key", "column", "fill", "match", "skip", "layer", "crs", "encoding", "decimal")
SCOPE_WORDS = tuple(sorted({word for scope in SCOPES for word in scope.split()} - {"crop", "family"}))
BUILT_IN = tuple(sorted(RESERVED | CONSTANTS.keys()))

_QUOTED = re.findall(r"^[^/].*", bundled("grammars/crop.lark").read_text(encoding="utf-8"), re.MULTILINE)
KEYWORDS = tuple(
    sorted({*re.findall(r'"([a-z]+)"', "\n".join(_QUOTED)), *SCOPE_WORDS} - {*STATEMENTS, *FUNCTIONS, "crop", "period"})
)
"""All but those that begin a statement."""

PATTERNS = {
    "comment": r"#[^\n]*",
    "string": r'"[^"\n]*"?',
    "number": r"(?:[0-9]+(?:\.(?!\.)[0-9]*)?|(?<!\.)\.[0-9]+)(?:[eE][+-]?[0-9]+)?(?!\w)",
    "word": r"\w+",
    "operator": r"[-+*/<>=!]=?|[%^]|\.\.",
    "mark": r"\S",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in PATTERNS.items()))


class Token(NamedTuple):
    """`kind` is a key of `PATTERNS`; or for a word statement, keyword, function, property, builtin, name or cell."""

    kind: str
    text: str
    offset: int


def tokens(text: str) -> Iterator[Token]:
    """A keyword is special only in its place. Without parsing, that is judged by what stands around it."""
    is_in_rows = False
    before = ""
    for match in _TOKEN.finditer(text):
        kind = match.lastgroup or "mark"
        word = match[0]
        if word in ("{", "}"):
            is_in_rows = word == "{"
        elif kind == "word":
            starts_line = not text[text.rfind("\n", 0, match.start()) + 1 : match.start()].strip()
            kind = "cell" if is_in_rows else _kind_of(word, before, text[match.end() : match.end() + 1], starts_line)
        if kind != "comment":
            before = word if kind != "name" else ""
        yield Token(kind, word, match.start())


def _kind_of(word: str, before: str, after: str, starts_line: bool) -> str:
    if before == ".":
        return "property"
    if word in STATEMENTS and starts_line and after not in (".", "["):
        return "statement"
    if before in (*NAMING, "column"):
        return "name"
    if word in FUNCTIONS and after == "(":
        return "function"
    if word in BUILT_IN:
        return "builtin"
    return "keyword" if word in KEYWORDS else "name"
