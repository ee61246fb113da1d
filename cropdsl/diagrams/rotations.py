"""Takes the pairs within some farms out of a problem, as tables by farm.

An *option* is a crop, or after the crops, empty land. A *sequence* is an option for each period. A *link* is two
slots, here of one farm, whose options are worth something together, exclude each other, or make a product in a row.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array, concatenate
from cropdsl.diagrams.pieces import LandPieces
from cropdsl.ir.problem import Problem, Rows
from cropdsl.ir.rules import Block
from cropdsl.ir.solution import Parts


@dataclass(frozen=True, eq=False)
class Rotations:
    """What a sequence may be and earns on each of some farms, apart from its single plantings.

    A farm with several `pieces` comes up once for each.
    """

    pieces: LandPieces
    is_possible: Array  # (farms, periods, options)
    earlier: Array  # (links,) a period
    later: Array  # (links,) sorted
    value: Array  # (farms, links, options, options) by the earlier option, then the later one
    is_forbidden: Array  # (farms, links, options, options)
    is_in_a_row: Array  # (farms, links, options) the earlier option is a factor of a product in a row
    part_rows: Rows  # those that each sequence of a split farm must keep by itself

    @property
    def farms(self) -> Array:
        """(farms,) their positions in the model, sorted."""
        return self.pieces.farm

    @property
    def periods(self) -> int:
        return int(self.is_possible.shape[1])

    @property
    def options(self) -> int:
        return int(self.is_possible.shape[2])

    def link_of(self, earlier: Array, later: Array) -> Array:
        return np.asarray(np.searchsorted(self.later * self.periods + self.earlier, later * self.periods + earlier))

    def pair_values(self, position: Array, sequences: Array) -> Array:
        """What each of the (sequences, periods) earns by its pairs, on the farm at its `position` here."""
        links = np.arange(len(self.earlier))
        return np.asarray(
            self.value[position[:, None], links, sequences[:, self.earlier], sequences[:, self.later]].sum(1)
        )

    def parts(self, position: Array, share: Array, sequences: Array) -> Parts:
        """The largest part of each farm comes first."""
        share = share.round(15)  # So that a fifth is written as 0.2.
        order = np.lexsort((-share, position))
        planted = sequences[order, :, None] == np.arange(self.options - 1)
        return Parts(self.farms[position[order]], share[order], planted)

    def sequences(self, parts: Parts) -> tuple[Array, Array, Array]:
        """The inverse of `parts`, for those on these farms. Each must have one crop at most in a period."""
        position, part, share = self.pieces.shared_out(parts)
        planted = parts.planted[part]
        return position, share, np.where(planted.any(2), planted.argmax(2), self.options - 1)

    def cut_into(self, pieces: LandPieces) -> Rotations:
        """Each farm must be one piece so far."""
        if pieces.needed is None:
            return self
        position = np.searchsorted(self.farms, pieces.farm)
        is_needed = np.pad(pieces.needed, ((0, 0), (0, 0), (0, 1)))
        return replace(
            self,
            pieces=pieces,
            is_possible=self.is_possible[position] & (is_needed | ~is_needed.any(2, keepdims=True)),
            value=self.value[position],
            is_forbidden=self.is_forbidden[position],
            is_in_a_row=self.is_in_a_row[position],
        )


def separated(problem: Problem, marked: Array) -> tuple[Problem, Rotations]:
    """The problem without the terms and bans on pairs within the marked farms, and those. Its rows keep their products.

    The rows on the parts of split farms go with the rotations.

    The one-crop rule must be hard. Pairs between two farms stay.
    """
    layout = problem.layout
    farms = np.flatnonzero(marked)
    position = np.cumsum(marked) - 1
    products = problem.rows.entries.take(problem.rows.entries.is_product)
    factor_farm = layout.farm_of(products.first)
    products = products.take(marked[factor_farm] & (factor_farm == layout.farm_of(products.second)))
    terms = list(_inner_blocks(problem.blocks, marked))
    bans = list(_inner_blocks(tuple(block for _, block in problem.bans), marked))

    factor_periods = (layout.period_of(products.first), layout.period_of(products.second))
    period_pairs = [factor_periods, *((block.period, block.other_period) for block in (*terms, *bans))]
    keys = np.unique(concatenate(later * layout.periods + earlier for earlier, later in period_pairs))
    on_parts = problem.rows.on_parts & problem.rows.having(layout.is_share(problem.rows.entries.first))
    options = layout.crops + 1
    shape = (len(farms), len(keys), options, options)
    problem.model.limits.reserve(float(np.prod(shape, dtype=float)), 20, "the rotations of the split farms")
    may_be_empty = np.full((len(farms), layout.periods, 1), problem.model.plant.allow_empty)
    rotations = Rotations(
        pieces=LandPieces(farms, np.ones(len(farms))),
        is_possible=np.concatenate([problem.allowed[farms], may_be_empty], axis=2),
        earlier=keys % layout.periods,
        later=keys // layout.periods,
        value=np.zeros(shape),
        is_forbidden=np.zeros(shape, bool),
        is_in_a_row=np.zeros(shape[:3], bool),
        part_rows=problem.rows.keep(on_parts),
    )
    for tables, blocks in ((rotations.value, terms), (rotations.is_forbidden, bans)):
        for block in blocks:
            link = rotations.link_of(block.period, block.other_period)
            # For bans, + is "or".
            tables[position[block.farm][:, None], link, :-1, :-1] += block.scaled(block.full_table(layout.crops))
    factor_farm = position[layout.farm_of(products.first)]
    rotations.is_in_a_row[factor_farm, rotations.link_of(*factor_periods), layout.crop_of(products.first)] = True

    rest = replace(
        problem,
        blocks=tuple(part for block in problem.blocks for part in _outside(block, marked)),
        bans=tuple((ban, part) for ban, block in problem.bans for part in _outside(block, marked)),
        rows=problem.rows.keep(~on_parts) if on_parts.any() else problem.rows,
    )
    return rest, rotations.cut_into(LandPieces.of(problem.model, farms))


def _outside(block: Block, marked: Array) -> Iterator[Block]:
    """The block without its edges within marked farms, if any are left."""
    edges = np.flatnonzero(~marked[block.farm] | (block.farm != block.other_farm))
    if len(edges):
        yield block.on_edges(edges)


def _inner_blocks(blocks: tuple[Block, ...], marked: Array) -> Iterator[Block]:
    """Their edges within marked farms, with the earlier period first."""
    for block in blocks:
        edges = np.flatnonzero(marked[block.farm] & (block.farm == block.other_farm))
        if not len(edges):
            continue
        inner = block.on_edges(edges)
        for side in (inner, inner.mirrored()):
            steps = np.flatnonzero(side.period < side.other_period)
            if len(steps):
                yield side.on_steps(steps)
