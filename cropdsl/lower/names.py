"""Names for variables and rows that every file format and solver accepts."""

from __future__ import annotations

import functools
import re
import unicodedata
from collections.abc import Iterable, Sequence

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.ir.model import Model, Requirement

_LONGEST_PART = 110
LONGEST_NAME = 254  # Gurobi's limit
_PLAIN = re.compile(rf"\w{{1,{_LONGEST_PART}}}", re.ASCII)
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


@functools.lru_cache(1)
def _spelling(names: tuple[str, ...]) -> dict[str, str]:
    return dict(zip(names, spell(names)))


def numbered(prefix: str, count: int, start: int = 0) -> list[str]:
    return [f"{prefix}({k})" for k in range(start + 1, start + count + 1)]


class Names:
    """Variables are numbers inside the compiler; these are their names at its edge."""

    def __init__(self, model: Model) -> None:
        self.model = model

    @functools.cached_property
    def _farms(self) -> Array:
        own = self.model.farms
        whole = self.model.whole_farms
        if not whole or all(map(_PLAIN.fullmatch, own)):
            return spell(own)
        spelled = _spelling(whole)
        return np.array([spelled[farm] for farm in own], object)

    @functools.cached_property
    def _endings(self) -> Array:
        """What follows the farm in a planting's name, for each period and crop."""
        return np.ravel("," + spell(self.model.crops) + "," + spell(self.model.periods)[:, None] + ")")

    @functools.cached_property
    def _rules(self) -> dict[str, str]:
        names = [rule.name for rule in self.model.rules]
        return dict(zip(names, spell(names)))

    def rule(self, name: str) -> str:
        return self._rules[name]

    def plantings(self, plantings: Array, prefix: str = "y") -> list[str]:
        farm, ending = np.divmod(plantings, len(self._endings))
        return list((f"{prefix}(" + self._farms)[farm] + self._endings[ending])

    def slots(self, slots: Array, prefix: str) -> list[str]:
        farm, period = np.divmod(slots, len(self.model.periods))
        return list((f"{prefix}(" + self._farms)[farm] + ("," + spell(self.model.periods) + ")")[period])

    def distinct(self, atoms: Array, prefix: str, copy: Array | None = None) -> list[str]:
        """z(F1,Wheat) for a crop and zf(F1,Grains) for a family; `copy` tells several for one atom apart."""
        model = self.model
        crops = len(self.model.crops)
        by_family = atoms >= model.family_atoms
        group = np.where(by_family, crops + (atoms - model.family_atoms) % max(1, len(model.families)), atoms % crops)
        starts = np.stack([f"{prefix}(" + self._farms, f"{prefix}f(" + self._farms])
        endings = "," + np.concatenate([spell(model.crops), spell(model.families)])
        if copy is None or not copy.any():
            return list(starts[by_family * 1, model.farm_of(atoms)] + (endings + ")")[group])
        copies = np.array([f",{k + 1})" for k in range(copy.max() + 1)], object)
        return list(starts[by_family * 1, model.farm_of(atoms)] + endings[group] + copies[copy])

    def products(self, first: Array, second: Array) -> list[str]:
        if 2 * (max(map(len, self._farms)) + max(map(len, self._endings))) + 2 > LONGEST_NAME:
            return numbered("w", len(first))
        every = self.plantings(np.arange(self.model.size), "w")
        starts = np.array([name[:-1] + "," for name in every], object)
        return list(starts[first] + np.array([name[2:] for name in every], object)[second])

    def rows(self, rule: Requirement, source: Array, prefix: str) -> list[str]:
        parts: Sequence[Array] = [spell(binder.members)[binder.index[source]] for binder in rule.binders]
        stem = f"{prefix}_{self.rule(rule.name)}"
        names = [f"{stem}({','.join(binding)})" for binding in zip(*parts)] if parts else [stem] * len(source)
        return [name if len(name) <= LONGEST_NAME else f"{stem}.{k + 1}" for name, k in zip(names, source.tolist())]
