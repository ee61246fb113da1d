"""Users' text, so that it stays text in LaTeX and in Markdown."""

from __future__ import annotations

import re
import unicodedata

_IN_FORMULAS = {
    **{mark: f"\\{mark}" for mark in "$%&#_{}"},
    "\\": r"{\backslash}",
    "^": r"{\wedge}",
    "~": r"{\sim}",
    "|": r"{\vert}",
    "*": r"{\ast}",
    "<": "{<}",
    ">": "{>}",
    "`": "{}'",
    '"': "{}''",
}
_MARK = re.compile(f"([{re.escape(''.join(_IN_FORMULAS))}])")
# What pdflatex can set with its usual fonts, beyond ASCII.
_ACCENTS = "\u0300\u0301\u0302\u0303\u0307\u0308\u030a\u030b\u030c\u0327"
_OTHER_LETTERS = "ßæÆøØœŒłŁı€£°²³×–—‘’“”"


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)


def in_formula(text: str) -> str:
    """For LaTeX, MathJax and KaTeX, which agree on marks only outside of \\text."""
    pieces = filter(None, _MARK.split(_one_line(text)))
    return "".join(_IN_FORMULAS.get(piece) or rf"\text{{{piece}}}" for piece in pieces) or r"\text{}"


def in_latex(text: str) -> str:
    return _MARK.sub(lambda mark: f"${_IN_FORMULAS[mark[0]]}$", _one_line(text))


def in_markdown(text: str) -> str:
    return re.sub(r"([\\`*_\[\]<>&#$|~])", r"\\\1", _one_line(text))


def for_pdflatex(document: str) -> str:
    """With its code point in place of each letter that pdflatex would stop at."""

    def settable(letter: str) -> bool:
        base, *accents = list(unicodedata.normalize("NFD", letter))
        has_usual_accent = letter < "\u0180" and base.isascii() and bool(accents) and accents[0] in _ACCENTS
        return letter.isascii() or letter in _OTHER_LETTERS or has_usual_accent

    return "".join(letter if settable(letter) else f"(U+{ord(letter):04X})" for letter in document)
