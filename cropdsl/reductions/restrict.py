"""A model on a few of its farms, with the others fixed to a plan.

Restriction is exact. A pair with one planting outside becomes a value of the planting inside, and a row keeps the room
that the other farms leave. So the objectives of the part and of the whole differ by a constant.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from cropdsl.analysis.interactions import entry_farms
from cropdsl.base.arrays import Array, concatenate, indptr, locate, pick, spans
from cropdsl.base.features import WHOLE_MODEL, Capabilities, Feature
from cropdsl.ir.layout import PLANTING
from cropdsl.ir.model import Land, Model
from cropdsl.ir.rules import NO_FACTOR, Block, CostFunction, Entries, Requirement, RowBinder
from cropdsl.ir.solution import Solution
from cropdsl.reductions.contract import Keeps, Reduction, Rewrite

CAPABILITIES = Capabilities("decomposition", frozenset({Feature.SHARED_SLOTS}))


@dataclass(frozen=True, eq=False)
class Restriction(Reduction):
    """To these farms, around the plantings of a feasible plan. `Subproblems` does it for many clusters in turn."""

    farms: Array
    planted: Array
    takes = CAPABILITIES

    def apply(self, source: Model) -> Rewrite:
        return Subproblems(source, self.planted).restrict(self.farms)


def confined(model: Model, allowed: Array) -> Model:
    """The model with only these plantings. `allowed` is (farms, periods, crops)."""
    return replace(model, bans=(*model.bans, CostFunction("not a candidate", None, {PLANTING: ~allowed})))


def without_other_names(part: Model) -> Model:
    """A restricted model that no longer lists the members of the whole, such as every farm. It is small to send."""

    def trimmed(binder: RowBinder) -> RowBinder:
        used, index = np.unique(binder.index, return_inverse=True)
        return replace(binder, members=tuple(binder.members[position] for position in used.tolist()), index=index)

    requirements = tuple(replace(rule, binders=tuple(map(trimmed, rule.binders))) for rule in part.requirements)
    land = Land(part.land.positions, part.land.edges)
    return replace(part, land=land, requirements=requirements, whole_farms=(), inputs=(), readings=(), aliases={})


class Subproblems:
    """A plan that changes cluster by cluster. Restricting and replacing cost time for the cluster alone."""

    def __init__(self, model: Model, planted: Array | None = None) -> None:
        """Begin from the plantings `planted`, or from bare land."""
        CAPABILITIES.check(model.feature_uses(), [WHOLE_MODEL])
        self.model = model
        layout = model.layout
        self._edges = {
            block: _ByFarm(block.farm, block.other_farm, layout.farms)
            for rule in (*model.terms, *model.bans)
            for block in rule.blocks
        }
        self._entries = {rule: _ByFarm(*entry_farms(layout, rule.entries), layout.farms) for rule in model.requirements}
        self._entry_count = {rule: np.bincount(rule.entries.row, minlength=len(rule)) for rule in model.requirements}
        self._neighbors = _ByFarm(model.land.edges[:, 0], model.land.edges[:, 1], layout.farms)
        atoms = layout.atoms(np.zeros(model.shape, bool) if planted is None else planted)
        self._holds = np.append(atoms, True)  # NO_FACTOR reads the last.
        self._activity = {rule: rule.entries.activity(atoms, len(rule)) for rule in model.requirements}

    @property
    def planted(self) -> Array:
        """(farms, periods, crops) as a view, which follows later changes."""
        return self.model.layout.part(PLANTING, self._holds)

    def replace(self, farms: Array, planted: Array) -> None:
        """Put the plantings of a cluster's farms into the whole."""
        touched = {rule: rule.entries.take(index.touching(farms)) for rule, index in self._entries.items()}
        before = {rule: self._amounts(entries) for rule, entries in touched.items()}
        self._holds[self.model.layout.atoms_on(farms)] = self.model.layout.atoms(planted)
        for rule, entries in touched.items():
            np.add.at(self._activity[rule], entries.row, self._amounts(entries) - before[rule])

    def restrict(self, farms: Array, share_of_room: float = 1.0) -> Rewrite:
        """The model on these farms, in this order. It may take only a share of what is unused in rows with others."""
        model = self.model
        place = _Places(farms)
        neighbors = place(model.land.edges[self._neighbors.touching(farms)])
        part = replace(
            model,
            farms=tuple(model.farms[farm] for farm in farms.tolist()),
            land=model.land.of_farms(farms, np.sort(neighbors[(neighbors >= 0).all(1)], axis=1)),
            terms=tuple(self._rule(rule, farms, place) for rule in model.terms),
            bans=tuple(self._rule(rule, farms, place) for rule in model.bans),
            requirements=tuple(self._requirement(rule, farms, share_of_room) for rule in model.requirements),
        )

        def decode(solution: Solution) -> Solution:
            planted = self.planted.copy()
            planted[farms] = solution.planted
            return Solution(planted)

        return Rewrite.of(model, part, Keeps.NARROWED, lambda solution: Solution(solution.planted[farms]), decode)

    def _amounts(self, entries: Entries) -> Array:
        """What each entry adds to its row now."""
        return np.asarray(entries.value * (self._holds[entries.first] & self._holds[entries.second]))

    def _rule(self, rule: CostFunction, farms: Array, place: _Places) -> CostFunction:
        atoms = {kind: pick(values, 0, farms) for kind, values in rule.atoms.items()}
        blocks = []
        for block in rule.blocks:
            edges = self._edges[block].touching(farms)
            farm = place(block.farm[edges])
            other_farm = place(block.other_farm[edges])
            inside = (farm >= 0) & (other_farm >= 0)
            if inside.any():
                values = pick(block.values, 0, edges[inside])
                blocks.append(Block(farm[inside], other_farm[inside], block.period, block.other_period, values))
            if not inside.all():
                # For bans, + is "or".
                across = self._across_the_cut(block, edges[~inside], place, len(farms))
                atoms[PLANTING] = atoms[PLANTING] + across if PLANTING in atoms else across
        return CostFunction(rule.name, rule.span, atoms, tuple(blocks))

    def _across_the_cut(self, block: Block, edges: Array, place: _Places, farms: int) -> Array:
        """(farms, periods, crops) what the edges with one farm outside give each planting inside."""
        _, periods, crops = self.model.shape
        result = np.zeros((farms, periods, crops), block.values.dtype)
        mirrored = Block(block.other_farm, block.farm, block.other_period, block.period, block.values.swapaxes(2, 3))
        for side in (block, mirrored):
            from_inside = edges[place(side.farm[edges]) >= 0]
            position, step, outer_crop = np.nonzero(self.planted[side.other_farm[from_inside, None], side.other_period])
            edge = from_inside[position]
            np.add.at(result, (place(side.farm[edge]), side.period[step]), side.full(crops)[edge, step, :, outer_crop])
        return result

    def _requirement(self, rule: Requirement, farms: Array, share_of_room: float) -> Requirement:
        entries = rule.entries.take(self._entries[rule].touching(farms))
        rows, row = np.unique(entries.row, return_inverse=True)
        by_others = self._activity[rule][rows] - np.bincount(row, self._amounts(entries), len(rows))
        if share_of_room < 1 and rule.sense != "==":
            unused = np.maximum(replace(rule, limit=rule.limit[rows]).slack(self._activity[rule][rows]), 0)
            is_shared = np.bincount(row, minlength=len(rows)) < self._entry_count[rule][rows]
            by_others += (1 if rule.sense == "<=" else -1) * (1 - share_of_room) * unused * is_shared

        place = _Places(self.model.layout.atoms_on(farms))
        first = place(entries.first)
        second = place(entries.second)
        first_inside = first >= 0
        second_inside = second >= 0
        # A factor outside is known: it drops out of its product, or takes the entry with it.
        possible = (first_inside | self._holds[entries.first]) & (second_inside | self._holds[entries.second])
        inner = Entries(
            row=row,
            first=np.where(first_inside, first, second),
            second=np.where(first_inside & second_inside, second, NO_FACTOR),
            value=entries.value,
        )
        return replace(rule.on_rows(rows, inner.take(possible)), limit=rule.limit[rows] - by_others)


class _ByFarm:
    """Finds the items that touch some farms, in time proportional to their number. An item has two farms."""

    def __init__(self, one: Array, other: Array, farms: int) -> None:
        on_two_farms = np.flatnonzero(one != other)
        farm = concatenate([one, other[on_two_farms]])
        self._items = concatenate([np.arange(len(one)), on_two_farms])[np.argsort(farm, kind="stable")]
        self._start = indptr(farm, farms)

    def touching(self, farms: Array) -> Array:
        start = self._start[farms]
        return np.unique(self._items[spans(start, self._start[farms + 1] - start)])


class _Places:
    """The position of each key among the members, or -1."""

    def __init__(self, members: Array) -> None:
        order = np.argsort(members)
        self._sorted = members[order]
        self._position = np.append(order, -1)

    def __call__(self, keys: Array) -> Array:
        return np.asarray(self._position[locate(self._sorted, keys)])
