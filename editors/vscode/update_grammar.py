"""Writes the words of the language into the TextMate grammar. Run it after adding a keyword or a function."""

import re
from pathlib import Path

from cropdsl.editor import words

GRAMMAR = Path(__file__).parent / "syntaxes/crop.tmLanguage.json"


def updated(text):
    """The grammar has five lists of words, in this order."""
    lists = iter([words.NAMING, words.STATEMENTS, words.FUNCTIONS, words.BUILT_IN, words.KEYWORDS])
    return re.sub(r"\((\w+\|)+\w+\)", lambda _: f"({'|'.join(next(lists))})", text)


if __name__ == "__main__":
    GRAMMAR.write_text(updated(GRAMMAR.read_text(encoding="utf-8")), encoding="utf-8")
