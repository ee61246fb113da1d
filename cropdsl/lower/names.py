"""Names for variables and rows that every file format and solver accepts."""

from __future__ import annotations

import functools
import hashlib
import itertools
import re
import unicodedata
from collections.abc import Iterable

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.layout import AtomKind
from cropdsl.ir.model import Model
from cropdsl.ir.rules import Requirement

LONGEST_NAME = 254  # Gurobi's limit
_LONGEST_IN_A_FILE = 100  # CBC drops all names of a file that has a longer one.
# A farm and a crop of this length still fit in one name.
_LONGEST_PART = 110
# This leaves room for the number of a bit.
_LONGEST_DECISION = LONGEST_NAME - 10
_PLAIN = re.compile(rf"\w{{1,{_LONGEST_PART}}}", re.ASCII)
# The letters that Unicode does not take apart into a plain letter and an accent.
_LETTERS = str.maketrans({"ß": "ss", "æ": "ae", "Æ": "Ae", "œ": "oe", "ø": "o", "Ø": "O", "ł": "l", "Ł": "L", "đ": "d"})


def spell(names: Iterable[str | int]) -> Array:
    """Plain names as they are; others in ASCII, numbered where that makes two alike."""
    given = [name if isinstance(name, str) else str(name).replace("-", "m") for name in names]
    taken = set(filter(_PLAIN.fullmatch, given))
    spelled = list(given)
    for position, name in enumerate(given):
        if not _PLAIN.fullmatch(name):
            letters = unicodedata.normalize("NFKD", name.translate(_LETTERS))
            words = re.findall(r"\w+", "".join(c for c in letters if not unicodedata.combining(c)), re.ASCII)
            stem = "_".join(words)[: _LONGEST_PART - 10]
            spelled[position] = stem if stem and stem not in taken else f"{stem or 'n'}.{position + 1}"
            taken.add(spelled[position])
    return np.array(spelled, object)


def without_repeats(names: list[str]) -> list[str]:
    """The names, with a number after each that came before. Two reductions may each add a rule of the same name."""
    taken = set(names)
    if len(taken) == len(names):
        return names
    seen = set()
    distinct = []
    for name in names:
        if name in seen:
            name = next(own for number in itertools.count(2) if (own := f"{name}.{number}") not in taken)
            taken.add(name)
        seen.add(name)
        distinct.append(name)
    return distinct


def as_in_a_file(name: str) -> str:
    """The name in an LP or MPS file. A long one has a digest in place of its middle, whatever the other names are."""
    if len(name) <= _LONGEST_IN_A_FILE:
        return name
    return f"{name[:30]}.{hashlib.sha256(name.encode()).hexdigest()[:16]}.{name[-50:]}"


@functools.lru_cache(1)
def _spelling(names: tuple[str, ...]) -> dict[str, str]:
    return dict(zip(names, spell(names)))


def numbered(prefix: str, count: int, start: int = 0) -> list[str]:
    """`count` names such as prefix(7), beginning after `start`."""
    return [f"{prefix}({k})" for k in range(start + 1, start + count + 1)]


class Names:
    """Variables are numbers inside the compiler; these are their names at its edge.

    Each method joins arrays of strings, with as few joins for each name as it can.
    """

    def __init__(self, model: Model) -> None:
        self.model = model

    @functools.cached_property
    def _farms(self) -> Array:
        """(farms,) in a cluster, as the whole model spells them."""
        farms = self.model.farms
        if not self.model.whole_farms or all(map(_PLAIN.fullmatch, farms)):
            return spell(farms)
        spelled = _spelling(self.model.whole_farms)
        return np.array([spelled[farm] for farm in farms], object)

    @functools.cached_property
    def _endings(self) -> Array:
        """What follows the farm in a planting's name, for each place on a farm."""
        return np.ravel("," + spell(self.model.crops) + "," + spell(self.model.periods)[:, None] + ")")

    @functools.cached_property
    def _rules(self) -> dict[str, str]:
        names = [ban.name for ban in self.model.bans] + [rule.name for rule in self.model.requirements]
        return dict(zip(names, spell(names)))

    def rule(self, name: str) -> str:
        return self._rules[name]

    def plantings(self, plantings: Array, prefix: str = "y") -> list[str]:
        """y(F1,Wheat,1)"""
        farm, place = self.model.layout.place_on_farm(plantings)
        return list((f"{prefix}(" + self._farms)[farm] + self._endings[place])

    def slots(self, slots: Array, prefix: str) -> list[str]:
        """prefix(F1,1)"""
        farm, period = np.divmod(slots, len(self.model.periods))
        return list((f"{prefix}(" + self._farms)[farm] + ("," + spell(self.model.periods) + ")")[period])

    def decisions(self) -> list[str]:
        """x_sold(Wheat,2027) for each number of each decision in turn, or its position if that name is too long."""
        decisions = self.model.decisions
        names = []
        for decision, title in zip(decisions, spell(decision.name for decision in decisions)):
            indices = itertools.product(*(spell(members) for _, members in decision.axes))
            for position, index in enumerate(indices, 1):
                name = f"x_{title}({','.join(index)})" if index else f"x_{title}"
                names.append(name if len(name) <= _LONGEST_DECISION else f"x_{title}.{position}")
        return names

    def distinct(self, atoms: Array, copy: Array | None = None) -> list[str]:
        """z(F1,Wheat) for a crop and zf(F1,Grains) for a family. `copy` tells several for one atom apart."""
        layout = self.model.layout
        has_copies = copy is not None and copy.any()
        names = np.empty(len(atoms), object)
        for kind, where, (farm, period, group) in layout.by_kind(atoms, layout.distinct_kinds):
            starts, endings = self._distinct_parts(kind)
            names[where] = starts[farm] + (endings if has_copies else endings + ")")[period, group]
        if copy is not None and has_copies:
            names += np.array([f",{k + 1})" for k in range(copy.max() + 1)], object)[copy]
        return list(names)

    def _distinct_parts(self, kind: AtomKind) -> tuple[Array, Array]:
        """The start of a name for each farm, and its rest for each period and crop or family."""
        opening = f"z{kind.suffix}("
        starts = opening + self._farms + "," if kind.by_farm else np.array([opening], object)
        endings = spell(self.model.groups_of(kind))[None, :]
        if kind.by_period:
            endings = endings + "," + spell(self.model.periods)[:, None]
        return starts, endings

    def products(self, first: Array, second: Array) -> list[str]:
        """w(F1,Wheat,1,F1,Oats,2), or numbers if that could be too long."""
        if 2 * (max(map(len, self._farms)) + max(map(len, self._endings))) + 2 > LONGEST_NAME:
            return numbered("w", len(first))
        every = self.plantings(np.arange(self.model.layout.planting_count), "w")
        starts = np.array([name[:-1] + "," for name in every], object)
        endings = np.array([name[2:] for name in every], object)
        return list(starts[first] + endings[second])

    def rows(self, rule: Requirement, source: Array, prefix: str) -> list[str]:
        """prefix_rule(F1,1) for the rows `source` of a rule, or its number for a row whose name is too long."""
        parts = [spell(binder.members)[binder.index[source]] for binder in rule.binders]
        stem = f"{prefix}_{self.rule(rule.name)}"
        names = [f"{stem}({','.join(binding)})" for binding in zip(*parts)] if parts else [stem for _ in source]
        return [name if len(name) <= LONGEST_NAME else f"{stem}.{k + 1}" for name, k in zip(names, source.tolist())]
