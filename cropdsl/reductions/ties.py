"""Farms that hard rules tie together. However a tie is written, it becomes a ban; and farms in step become one farm."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, concatenate, ranks, segment_max, undirected
from cropdsl.ir.model import Model
from cropdsl.ir.rules import NO_FACTOR, Block, CostFunction, Entries, Requirement
from cropdsl.ir.terms import as_term
from cropdsl.reductions.contract import Keeps, Reduction, Rewrite

# Writing out the rows of one rule for every pair of crops.
_MOST_PAIRS = 10_000_000


class RowsAsBans(Reduction):
    """Hard rows that only say which crops of two farms go together become bans, which every search keeps at once."""

    def apply(self, source: Model) -> Rewrite | None:
        if source.split or not source.plant.exclusive:
            return None
        bans = []
        requirements = []
        for rule in source.requirements:
            is_replaced, pairs = _forbidden_pairs(source, rule)
            if not is_replaced.any():
                requirements.append(rule)
                continue
            blocks = as_term(source.layout, rule.name, replace(pairs, row=0 * pairs.row), lambda _: None).blocks
            bans.append(
                CostFunction(rule.name, rule.span, {}, tuple(replace(own, table=own.table != 0) for own in blocks))
            )
            # The rows keep their numbers, by which prices are passed on.
            entries = rule.entries.take(~is_replaced[rule.entries.row])
            requirements.append(replace(rule, entries=entries, limit=np.where(is_replaced, 0.0, rule.limit)))
        model = replace(source, bans=(*source.bans, *bans), requirements=tuple(requirements))
        return Rewrite.of(source, model, Keeps.ALL) if bans else None


def _forbidden_pairs(model: Model, rule: Requirement) -> tuple[Array, Entries]:
    """(rows,) those that come down to forbidden pairs of plantings on different farms; and those pairs."""
    if not rule.is_hard or rule.defines:
        return np.zeros(len(rule), bool), rule.entries
    return (_counts_of_zero if rule.entries.is_product.any() else _rows_on_two_slots)(model, rule)


def _counts_of_zero(model: Model, rule: Requirement) -> tuple[Array, Entries]:
    """The rows that hold just if none of their pairs is made, such as a count of borders that must be 0."""
    layout = model.layout
    entries = rule.entries
    is_across = entries.is_product & (layout.farm_of(entries.first) != layout.farm_of(entries.second))
    is_too_much = _breaks(rule, entries.row, entries.value) & (entries.value * entries.value[0] > 0)
    is_ban = _throughout(rule, is_across & is_too_much) & ~_breaks(rule, np.arange(len(rule)), np.zeros(len(rule)))
    return is_ban, entries.take(is_ban[entries.row])


def _rows_on_two_slots(model: Model, rule: Requirement) -> tuple[Array, Entries]:
    """Such as: Oats on North == Oats on South. A ban cannot speak of empty land, so each slot must have a crop."""
    layout = model.layout
    entries = rule.entries
    is_ban = (np.bincount(entries.row, minlength=len(rule)) <= 2 * layout.crops) & model.plant.exactly_one
    if not 0 < is_ban.sum() * layout.crops**2 < _MOST_PAIRS:
        return np.zeros_like(is_ban), entries
    slot = layout.slot_of(entries.first)
    last = segment_max(entries.row, slot, len(rule)).astype(np.int64)
    first = (layout.count - segment_max(entries.row, layout.count - slot, len(rule))).astype(np.int64)
    is_last = slot == last[entries.row]
    is_ban &= _throughout(rule, layout.is_planting(entries.first) & (is_last | (slot == first[entries.row])))
    is_ban &= layout.farm_of_slot(first) != layout.farm_of_slot(last)

    rows = np.flatnonzero(is_ban)
    own = entries.on_rows(is_ban)
    by_crop = np.zeros((2, len(rows), layout.crops))
    np.add.at(by_crop, (1 * is_last[is_ban[entries.row]], own.row, layout.crop_of(own.first)), own.value)
    sums = by_crop[0, :, :, None] + by_crop[1, :, None, :]
    row, crop, other_crop = np.nonzero(_breaks(rule, rows[:, None, None], sums))
    pairs = layout.planting(first[rows[row]], crop), layout.planting(last[rows[row]], other_crop)
    return is_ban, Entries(row, *pairs, np.ones(len(row)))


def _throughout(rule: Requirement, holds: Array) -> Array:
    """(rows,) those that have entries, and only such as are marked."""
    count = np.bincount(rule.entries.row, minlength=len(rule))
    return np.asarray((np.bincount(rule.entries.row[holds], minlength=len(rule)) == count) & (count > 0))


def _breaks(rule: Requirement, row: Array, activity: Array) -> Array:
    """Whether each of these rows is broken by this sum."""
    excess = activity - rule.limit[row]
    miss = np.abs(excess) if rule.sense == "==" else excess if rule.sense == "<=" else -excess
    return np.asarray(miss > rule.tolerance[row])


class TiedFarms(Reduction):
    """Farms that must have the same crop in every period become one, with the terms and rules of all."""

    def apply(self, source: Model) -> Rewrite | None:
        pairs = _in_step(source) if source.plant.exactly_one and not source.split else ()
        if not len(pairs):
            return None

        from scipy import sparse

        graph = sparse.coo_array((np.ones(len(pairs)), tuple(np.transpose(pairs))), shape=(len(source.farms),) * 2)
        group = sparse.csgraph.connected_components(graph, directed=False)[1]
        leader = np.unique(group, return_index=True)[1]
        edges = undirected(group[source.land.edges[:, 0]], group[source.land.edges[:, 1]], len(leader))
        names = tuple(source.farms[farm] for farm in leader.tolist())
        bare = replace(source, farms=names, land=source.land.of_farms(leader, edges), whole_farms=())
        merger = _Merger(source, bare, group)
        model = replace(
            bare,
            terms=tuple(map(merger.cost_function, source.terms)),
            bans=tuple(map(merger.cost_function, source.bans)),
            requirements=tuple(replace(rule, entries=merger.entries(rule.entries)) for rule in source.requirements),
        )
        return Rewrite.of(
            source,
            model,
            Keeps.ALL,
            encode=lambda solution: replace(solution, planted=solution.planted[leader]),
            decode=lambda solution: replace(solution, planted=solution.planted[group]),
        )


def _in_step(model: Model) -> Array:
    """(pairs, 2) the farms for which, in every period, some ban forbids any two different crops."""
    farms, periods, crops = model.shape
    keys = []
    for block in (block for ban in model.bans for block in ban.blocks):
        forbids_all = (block.square_table(crops) | np.eye(crops, dtype=bool)).all((2, 3))
        if forbids_all.any():
            edge, step = np.nonzero(
                forbids_all & (block.farm != block.other_farm)[:, None] & (block.period == block.other_period)
            )
            low, high = np.sort([block.farm[edge], block.other_farm[edge]], axis=0).astype(np.int64)
            keys.append((low * farms + high) * periods + block.period[step])
    pairs, count = np.unique(np.unique(concatenate(keys)) // periods, return_counts=True)
    return np.column_stack(np.divmod(pairs[count == periods], farms))


class _Merger:
    """`group` has the farm of the `bare` model that each of the source's becomes a part of."""

    def __init__(self, source: Model, bare: Model, group: Array) -> None:
        self._old = source.layout
        self._new = bare.layout
        self._group = group

    def entries(self, entries: Entries) -> Entries:
        return replace(
            entries, first=self._variables(entries.first), second=self._variables(entries.second)
        ).normalised()

    def _variables(self, variables: Array) -> Array:
        old = self._old
        found = np.where(
            old.is_decision(variables), self._new.decision_at(old.place_among_decisions(variables)), NO_FACTOR
        )
        for kind, where, (farm, period, crop) in old.by_kind(variables, old.kinds):
            found[where] = self._new.number(kind, self._group[farm] * kind.by_farm, period, crop)
        return found

    def cost_function(self, rule: CostFunction) -> CostFunction:
        atoms = dict(rule.atoms)
        for kind, values in rule.atoms.items():
            if kind.by_farm:
                # For bans, + is "or".
                atoms[kind] = np.zeros((self._new.farms, *values.shape[1:]), values.dtype)
                np.add.at(atoms[kind], self._group, values)
        blocks = tuple(part for block in rule.blocks for part in self._blocks(block))
        return replace(rule, atoms=atoms, blocks=blocks, decisions=rule.decisions and self.entries(rule.decisions))

    def _blocks(self, block: Block) -> Iterator[Block]:
        """In a block no edge may come twice, and the pairs within one slot must be by themselves."""
        block = replace(block, farm=self._group[block.farm], other_farm=self._group[block.other_farm])
        ends = np.sort([block.farm, block.other_farm], axis=0)
        order = np.lexsort(ends)
        repeat = np.empty(len(order), np.int64)
        repeat[order] = ranks(np.unique(ends[::-1].T, axis=0, return_counts=True)[1])
        is_inner = block.farm == block.other_farm
        is_at_once = block.period == block.other_period
        for layer in np.unique(2 * repeat + is_inner):
            part = block.on_edges(np.flatnonzero(2 * repeat + is_inner == layer))
            for steps in (is_at_once, ~is_at_once) if layer % 2 else (np.ones_like(is_at_once),):
                if steps.any():
                    yield part.on_steps(np.flatnonzero(steps))
