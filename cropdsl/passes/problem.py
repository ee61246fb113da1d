"""The simplified model that both lowerings and the structured solver start from."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array, joined, locate
from cropdsl.base.diagnostics import InfeasibleError, quoted
from cropdsl.ir.model import Block, Entries, Model, Requirement
from cropdsl.ir.plan import Plan, plan_of

Pairs = tuple[Array, Array, Array]


@dataclass(frozen=True, eq=False)
class Rows:
    """Rows of the form entries <= limit, or == where `equal`. A hard row's weight is infinite.

    A hard row may miss by its `tolerance`. A soft row's is 0, since every miss has its cost.

    Entries are sorted by row and not repeated, and in a product `first` < `second`.
    Row k is row `source[k]` of requirement `rule[k]`.
    """

    entries: Entries
    limit: Array
    tolerance: Array
    equal: Array
    weight: Array
    rule: Array
    source: Array

    def __len__(self) -> int:
        return len(self.limit)

    @property
    def hard(self) -> Array:
        hard: Array = np.isinf(self.weight)
        return hard

    def keep(self, mask: Array) -> Rows:
        kept = self.entries.take(mask[self.entries.row])
        entries = Entries((np.cumsum(mask) - 1)[kept.row], kept.first, kept.second, kept.value)
        return Rows(
            entries=entries,
            limit=self.limit[mask],
            tolerance=self.tolerance[mask],
            equal=self.equal[mask],
            weight=self.weight[mask],
            rule=self.rule[mask],
            source=self.source[mask],
        )

    def split(self, mask: Array) -> Rows:
        """With each equality under the mask as two inequalities."""
        mirror = self.keep(mask & self.equal)
        own = self.entries
        entries = Entries(
            joined([own.row, mirror.entries.row + len(self)]),
            joined([own.first, mirror.entries.first]),
            joined([own.second, mirror.entries.second]),
            joined([own.value, -mirror.entries.value], float),
        )
        return Rows(
            entries,
            joined([self.limit, -mirror.limit], float),
            joined([self.tolerance, mirror.tolerance], float),
            joined([self.equal & ~mask, ~mirror.equal], bool),
            joined([self.weight, mirror.weight], float),
            joined([self.rule, mirror.rule]),
            joined([self.source, mirror.source]),
        )


@dataclass(frozen=True, eq=False)
class Problem:
    """For plans that keep the one-crop rule and the bans, this has the model's objective and feasibility.

    The objective is `constant`, `values` for each atom that holds, and `blocks`, less soft costs.
    `bans` pairs each block of forbidden pairs with the number of its rule.
    """

    model: Model
    allowed: Array
    constant: float
    values: Array
    blocks: tuple[Block, ...]
    bans: tuple[tuple[int, Block], ...]
    rows: Rows

    @functools.cached_property
    def plantings(self) -> Array:
        """The possible plantings. In every lowering they are the first variables, in this order."""
        return np.flatnonzero(self.allowed)

    @functools.cached_property
    def variable(self) -> Array:
        """The variable of each possible planting."""
        return np.asarray(np.cumsum(self.allowed) - 1)

    @functools.cached_property
    def conflicts(self) -> Pairs:
        """Each forbidden pair of possible plantings once, sorted, with the first rule that forbids it."""
        parts = [block_pairs(block, self.allowed) for _, block in self.bans]
        first, second = (joined(part[k] for part in parts) for k in (0, 1))
        rule = joined(np.full(len(part[0]), rule) for part, (rule, _) in zip(parts, self.bans))
        keys, position = np.unique(self.pair_keys(first, second), return_index=True)
        return *np.divmod(keys, self.model.size), rule[position]

    def pair_keys(self, first: Array, second: Array) -> Array:
        keys: Array = np.minimum(first, second).astype(np.int64) * self.model.size + np.maximum(first, second)
        return keys

    def in_conflict(self, first: Array, second: Array) -> Array:
        return locate(self.pair_keys(*self.conflicts[:2]), self.pair_keys(first, second)) >= 0

    def pair_count(self) -> int:
        """An upper estimate of the pairs in terms and bans."""
        return sum(block.count(len(self.model.crops)) for block in (*self.blocks, *(block for _, block in self.bans)))

    def product_count(self) -> float:
        """About how many products of possible plantings the terms and rows have."""
        return sum(map(self._possible_pairs, self.blocks), float(np.count_nonzero(self.rows.entries.second >= 0)))

    def conflict_count(self) -> float:
        """About how many pairs of possible plantings are forbidden."""
        return sum(self._possible_pairs(block) for _, block in self.bans)

    def _possible_pairs(self, block: Block) -> float:
        options = self.allowed.mean(2).ravel()
        slot, other = block.slots(len(self.model.periods))
        return block.count(len(self.model.crops)) * float((options[slot] * options[other]).mean())

    def pairs(self) -> Iterable[Pairs]:
        """The objective's products that a feasible plan can make, block by block; a pair may come up again."""
        for block in self.blocks:
            first, second, value = block_pairs(block, self.allowed)
            if self.bans:
                possible = ~self.in_conflict(first, second)
                first = first[possible]
                second = second[possible]
                value = value[possible]
            yield first, second, value

    def members(self, atoms: Array) -> tuple[Array, Array]:
        """For sorted distinct atoms: (position of the atom, possible planting that makes it hold), sorted."""
        model = self.model
        _, periods, crops = self.model.shape
        farm = self.plantings // (periods * crops)
        crop = self.plantings % crops
        position = np.full(model.atom_count - model.size, -1)
        position[atoms - model.size] = np.arange(len(atoms))
        found = position[farm * crops + crop]
        if len(atoms) and atoms[-1] >= model.family_atoms:
            family = model.family_atoms - model.size + farm * len(model.families) + model.family_of[crop]
            found = np.concatenate([found, position[family]])
        order = np.argsort(found, kind="stable")[np.count_nonzero(found < 0) :]
        return found[order], self.plantings[order % max(1, len(self.plantings))]

    def requirement(self, row: int) -> Requirement:
        return self.model.requirements[int(self.rows.rule[row])]

    def between_steps(self, rule: int, step: float) -> InfeasibleError:
        """The error for an equality whose limit is no multiple of its step."""
        unmet = self.model.requirements[rule]
        message = f"no plan can keep {quoted(unmet.name)}: its sum moves in steps of {step:g}"
        return InfeasibleError(message, unmet.span)

    def decode(self, values: Array) -> Plan:
        """The plan in an assignment of a lowering's variables."""
        planted = np.zeros(self.model.size, bool)
        planted[self.plantings] = values[: len(self.plantings)] > 0.5
        return plan_of(self.model, planted)


def block_pairs(block: Block, allowed: Array) -> Pairs:
    """The pairs of possible plantings that have a value."""
    _, periods, crops = allowed.shape
    stored = np.broadcast_to(block.values, (*block.values.shape[:2], crops, crops))
    used = np.broadcast_to(block.values.any((0, 1)), (crops, crops))
    crop, other_crop = np.array(np.nonzero(used), np.int32)
    values = stored.reshape(*stored.shape[:2], -1) if used.all() else stored[:, :, crop, other_crop]
    slot, other_slot = ((slots * crops).astype(np.int32)[..., None] for slots in block.slots(periods))
    first = slot + crop
    second = other_slot + other_crop
    if values.all() and allowed.all():
        return first.ravel(), second.ravel(), np.broadcast_to(values, first.shape).ravel()
    keep = (values != 0) & allowed.ravel()[first] & allowed.ravel()[second]
    return first[keep], second[keep], np.broadcast_to(values, first.shape)[keep]
