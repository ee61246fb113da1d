"""Common crops and kinds of permanent land, by their names in five languages.

`common_crops.csv` has a family, the years from one planting to the next, and a margin for each hectare. Its figures are
illustrative. In both files, | parts the names for one thing; the first is the usual one.
"""

from __future__ import annotations

import csv
import functools
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from importlib import resources

LANGUAGES = ("en", "de", "fr", "nl", "es")
# A shorter name must be a whole word. A longer one may be part of a compound, as in Winterraps.
_SHORTEST_IN_A_COMPOUND = 4


@dataclass(frozen=True)
class CommonCrop:
    family: str
    interval: int
    margin: int
    names: tuple[str, ...]  # the usual one in each of the languages


PERMANENT = CommonCrop("", 0, 0, ())
"""It stands for any land that is not sown."""


def _folded(text: str) -> str:
    letters = (letter for letter in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(letter))
    return " ".join(re.findall(r"[^\W\d_]+", "".join(letters)))


def _lines(name: str) -> list[str]:
    return resources.files("cropdsl.starter").joinpath(name).read_text(encoding="utf-8").splitlines()


@functools.cache
def _by_name() -> dict[str, CommonCrop]:
    known = {_folded(name): PERMANENT for line in _lines("permanent_land.txt") for name in line.split("|")}
    for row in csv.DictReader(_lines("common_crops.csv")):
        names = [row[language].split("|") for language in LANGUAGES]
        crop = CommonCrop(row["family"], int(row["interval"]), int(row["margin"]), tuple(own[0] for own in names))
        known |= {_folded(name): crop for own in names for name in own}
    return known


@functools.lru_cache(10_000)
def recognised(text: str) -> CommonCrop | None:
    """By the longest name in the text, so that "prairie temporaire" is a crop although "prairie" is not."""
    folded = _folded(text)
    words = folded.split()
    found = [name for name in _by_name() if name in (folded if len(name) >= _SHORTEST_IN_A_COMPOUND else words)]
    return _by_name()[max(found, key=len)] if found else None


def language_of(texts: Iterable[str]) -> int:
    """The position of the language in which most of these crops are named; English if in doubt."""
    votes = Counter({0: 0})
    for text in texts:
        crop = recognised(text)
        votes.update(k for k, name in enumerate(crop.names if crop else ()) if _folded(name) in _folded(text))
    return votes.most_common(1)[0][0]
