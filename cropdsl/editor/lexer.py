"""The Pygments lexer, which Pygments finds by an entry point."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from pygments import token
from pygments.lexer import Lexer

from cropdsl.editor.words import tokens

_STYLES = {
    "comment": token.Comment.Single,
    "string": token.String.Double,
    "number": token.Number,
    "operator": token.Operator,
    "mark": token.Punctuation,
    "statement": token.Keyword.Declaration,
    "keyword": token.Keyword,
    "function": token.Name.Function,
    "property": token.Name.Attribute,
    "builtin": token.Name.Builtin,
    "name": token.Name,
    "cell": token.Literal,
}


class CropLexer(Lexer):
    name = "cropdsl"
    aliases = ("crop", "cropdsl")
    filenames = ("*.crop",)

    def get_tokens_unprocessed(self, text: str) -> Iterator[tuple[int, Any, str]]:
        end = 0
        for kind, word, offset in tokens(text):
            if offset > end:
                yield end, token.Whitespace, text[end:offset]
            yield offset, _STYLES[kind], word
            end = offset + len(word)
        if end < len(text):
            yield end, token.Whitespace, text[end:]
