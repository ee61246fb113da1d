"""A model on a few of its farms, with the others fixed to a plan."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, joined, locate, offsets, pick, spans
from cropdsl.ir.model import Block, Entries, Land, Model, Requirement, Rule


class _ByFarm:
    """Finds the items that touch some farms, in time proportional to their number."""

    def __init__(self, one: Array, other: Array, farms: int) -> None:
        twice = np.flatnonzero(one != other)
        farm = joined([one, other[twice]])
        self._items = joined([np.arange(len(one)), twice])[np.argsort(farm, kind="stable")]
        self._start = offsets(farm, farms)

    def touching(self, farms: Array) -> Array:
        start = self._start[farms]
        return np.unique(self._items[spans(start, self._start[farms + 1] - start)])


def entry_farms(model: Model, entries: Entries) -> tuple[Array, Array]:
    """The farms of each entry's two atoms; an entry with one atom has its farm twice."""
    return model.farm_of(entries.first), model.farm_of(np.where(entries.second < 0, entries.first, entries.second))


def crossing_rows(model: Model, entries: Entries, rows: int, group: Array | None = None) -> Array:
    """Which rows reach into more than one farm, or more than one `group` of farms."""
    one, other = (farms if group is None else group[farms] for farms in entry_farms(model, entries))
    some = np.zeros(rows, int)
    crossing = np.zeros(rows, bool)
    some[entries.row] = one
    crossing[entries.row[(one != some[entries.row]) | (one != other)]] = True
    return crossing


def crossing_rules(model: Model, group: Array | None = None) -> list[Requirement]:
    return [rule for rule in model.requirements if crossing_rows(model, rule.entries, len(rule.limit), group).any()]


def crossing_bans(model: Model, group: Array) -> list[Rule]:
    return [ban for ban in model.bans if any((group[b.farm] != group[b.other_farm]).any() for b in ban.blocks)]


def without_crossing_rows(model: Model, group: Array) -> Model:
    """Without a plan for the other farms, a row across clusters has no meaning in any of them."""
    requirements = []
    for rule in model.requirements:
        crossing = crossing_rows(model, rule.entries, len(rule.limit), group)
        requirements.append(replace(rule, entries=rule.entries.take(~crossing[rule.entries.row])))
    return replace(model, requirements=tuple(requirements))


class Surroundings:
    """A plan that changes cluster by cluster. Restricting and replacing cost time for the cluster alone."""

    def __init__(self, model: Model, planted: Array | None = None) -> None:
        self.model = model
        farms = len(model.farms)
        self._links = {
            block: _ByFarm(block.farm, block.other_farm, farms)
            for rule in (*model.terms, *model.bans)
            for block in rule.blocks
        }
        self._entries = {rule: _ByFarm(*entry_farms(model, rule.entries), farms) for rule in model.requirements}
        self._edges = _ByFarm(model.land.edges[:, 0], model.land.edges[:, 1], farms)
        atoms = model.atoms(np.zeros(model.shape, bool) if planted is None else planted)
        self._holds = np.append(atoms, True)  # Atom -1 stands for "no second atom".
        self._activity = {rule: rule.entries.activity(atoms, len(rule.limit)) for rule in self._entries}

    @property
    def planted(self) -> Array:
        """A view, which follows later changes."""
        return self._holds[: self.model.size].reshape(self.model.shape)

    def replace(self, farms: Array, own: Array) -> None:
        """The way back: put a cluster's plan into the whole."""
        touched = {rule: rule.entries.take(index.touching(farms)) for rule, index in self._entries.items()}
        before = {rule: self._amounts(entries) for rule, entries in touched.items()}
        self._holds[self._atoms(farms)] = self.model.atoms(own)
        for rule, entries in touched.items():
            np.add.at(self._activity[rule], entries.row, self._amounts(entries) - before[rule])

    def restrict(self, farms: Array) -> Model:
        """The model on these farms, in this order. Its objective and the whole's differ by a constant."""
        model = self.model
        place = _Places(farms)
        edges = place(model.land.edges[self._edges.touching(farms)])
        rows = (self._requirement(rule, farms) for rule in model.requirements)
        return replace(
            model,
            farms=tuple(model.farms[farm] for farm in farms.tolist()),
            land=Land(model.land.positions[farms], np.sort(edges[(edges >= 0).all(1)], axis=1)),
            terms=tuple(self._rule(rule, farms, place) for rule in model.terms),
            bans=tuple(self._rule(rule, farms, place) for rule in model.bans),
            requirements=tuple(rows),
            warnings=(),
        )

    def _amounts(self, entries: Entries) -> Array:
        return np.asarray(entries.value * (self._holds[entries.first] & self._holds[entries.second]))

    def _atoms(self, farms: Array) -> Array:
        """The cluster's atoms, in the order that its own model has them."""
        model = self.model
        _, periods, crops = self.model.shape
        kinds = ((0, periods * crops), (model.size, crops), (model.family_atoms, len(model.families)))
        return joined(start + farms[:, None] * width + np.arange(width) for start, width in kinds)

    def _rule(self, rule: Rule, farms: Array, place: _Places) -> Rule:
        plantings, crops, families = (
            None if values is None else pick(values, 0, farms)
            for values in (rule.plantings, rule.distinct_crops, rule.distinct_families)
        )
        blocks = []
        shape = (len(farms), *self.model.shape[1:])
        for block in rule.blocks:
            links = self._links[block].touching(farms)
            one = place(block.farm[links])
            other = place(block.other_farm[links])
            if (inside := (one >= 0) & (other >= 0)).any():
                values = pick(block.values, 0, links[inside])
                blocks.append(Block(one[inside], other[inside], block.period, block.other_period, values))
            if inside.all():
                continue
            # Across the cut one side is known, so the pair becomes a value of the other. For bans, + is "or".
            outer = np.zeros(shape, block.values.dtype)
            full = block.full(shape[2])
            for mine, period, theirs, their_period, facing in (
                (one, block.period, block.other_farm, block.other_period, full),
                (other, block.other_period, block.farm, block.period, full.swapaxes(2, 3)),
            ):
                cut = ~inside & (mine >= 0)
                link, step, crop = np.nonzero(self.planted[theirs[links[cut], None], their_period])
                np.add.at(outer, (mine[cut][link], period[step]), facing[links[cut][link], step, :, crop])
            plantings = outer if plantings is None else plantings + outer
        return Rule(rule.name, rule.span, plantings, tuple(blocks), crops, families)

    def _requirement(self, rule: Requirement, farms: Array) -> Requirement:
        entries = rule.entries.take(self._entries[rule].touching(farms))
        place = _Places(self._atoms(farms))
        rows, row = np.unique(entries.row, return_inverse=True)
        by_others = self._activity[rule][rows] - np.bincount(row, self._amounts(entries), len(rows))
        first = place(entries.first)
        second = place(entries.second)
        possible = ((first >= 0) | self._holds[entries.first]) & ((second >= 0) | self._holds[entries.second])
        own = Entries(row, np.where(first < 0, second, first), np.where(first < 0, -1, second), entries.value)
        return replace(rule.on_rows(rows, own.take(possible)), limit=rule.limit[rows] - by_others)


class _Places:
    """The position of each key among the members, or -1."""

    def __init__(self, members: Array) -> None:
        self._order = np.append(np.argsort(members), -1)
        self._sorted = members[self._order[:-1]]

    def __call__(self, keys: Array) -> Array:
        return np.asarray(self._order[locate(self._sorted, keys)])


def confined(model: Model, allowed: Array) -> Model:
    """The model with only these plantings."""
    return replace(model, bans=(*model.bans, Rule("not a candidate", None, ~allowed)))
