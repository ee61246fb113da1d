"""Split farms as equal strips, each of which is a whole farm. That is what `--strips` asks for.

A strip has its share of whatever counts by area, and all of its farm's bans and rules on parts. Whether the farm grows
something at all becomes a yes/no decision, which rows tie to its strips. A smallest share is a least number of strips.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array, concatenate, indptr, pick, ranks, segment_max, segment_sum, spans
from cropdsl.base.diagnostics import Diagnostic, InfeasibleError, counted
from cropdsl.ir.layout import PLANTING, Decision, Domain
from cropdsl.ir.model import Model
from cropdsl.ir.rules import (
    NO_FACTOR,
    SPLIT,
    TOLERANCE,
    Block,
    CostFunction,
    Entries,
    Requirement,
    RowBinder,
    hard_rows,
)
from cropdsl.ir.solution import Parts, Solution
from cropdsl.reductions.contract import Keeps, Reduction, Rewrite

_GROWN = "grown on some strip"


@dataclass(frozen=True)
class Strips(Reduction):
    count: int

    def apply(self, source: Model) -> Rewrite | None:
        if source.split is None:
            note = Diagnostic("no farm is split, so --strips does nothing", severity="note")
            return Rewrite(source, source, notes=(note,))
        source.limits.reserve(float(source.layout.atom_count) * self.count, 100, "this many strips")
        strips = np.where(source.split.is_split, self.count, 1)
        cutter = _Cutter(source, strips)
        rewrite = Rewrite.of(source, cutter.model(), Keeps.NARROWED, cutter.encode, cutter.decode)
        message = f"this is an approximation, with {counted(self.count, 'equal strip')} on each split farm"
        note = Diagnostic(f"{message}; it leaves some plans out", severity="note")
        farm_of = np.repeat(np.arange(len(strips)), strips)
        return replace(rewrite, details={"strips": self.count}, notes=(note,), farm_of=farm_of)


class _Cutter:
    def __init__(self, source: Model, strips: Array) -> None:
        assert source.split is not None
        self._source = source
        self._split = source.split
        self._strips = strips  # (farms,)
        self._farm = np.repeat(np.arange(len(strips)), strips)  # (strips,)
        self._first = indptr(self._farm, len(strips))
        old = source.layout
        by_term = (np.flatnonzero(old.flattened(term.atoms)) for term in source.terms)
        used = np.unique(concatenate([*by_term, *(rule.entries.first for rule in source.requirements)]))
        # The distinct atoms that belong to a farm with several strips.
        self._grown = used[old.is_distinct(used) & (np.append(strips, 1)[old.farm_of(used)] > 1)]
        count = len(self._grown)
        axes = (("atom", tuple(range(1, count + 1))),)
        grown = [Decision(_GROWN, None, axes, Domain.INTEGER, np.zeros(count), np.ones(count))] if count else []
        names = (f"{source.farms[farm]} strip {k + 1}" for farm, k in zip(self._farm, ranks(strips)))
        self._bare = replace(
            source,
            farms=tuple(name if strips[farm] > 1 else source.farms[farm] for name, farm in zip(names, self._farm)),
            land=source.land.of_farms(self._farm, self._first[source.land.edges]),
            split=None,
            decisions=(*grown, *source.decisions),
            whole_farms=(),
        )
        self._grown_variables = self._bare.layout.decision_variables()[:count]

    def model(self) -> Model:
        rules = [
            *map(self._requirement, self._source.requirements),
            *self._ties(),
            *self._least_shares(),
            *self._pins(),
        ]
        terms, bans = (tuple(map(self._cost_function, own)) for own in (self._source.terms, self._source.bans))
        return replace(self._bare, terms=terms, bans=bans, requirements=tuple(rules))

    def encode(self, solution: Solution) -> Solution:
        """Each strip takes the part that has its middle."""
        parts = solution.all_parts()
        start = indptr(parts.farm, len(self._strips))
        end = np.cumsum(parts.share)
        middle = np.append(0, end)[start[self._farm]] + (ranks(self._strips) + 0.5) / self._strips[self._farm]
        planted = parts.planted[np.minimum(np.searchsorted(end, middle), start[self._farm + 1] - 1)]
        grown = self._source.layout.atoms(self.decode(Solution(planted)).planted)[self._grown]
        return Solution(planted, np.append(grown, solution.decided))

    def decode(self, solution: Solution) -> Solution:
        """Strips with the same crops are one part."""
        keys = np.column_stack([self._farm, solution.planted.reshape(len(self._farm), -1)])
        _, strip, count = np.unique(keys, axis=0, return_index=True, return_counts=True)
        is_part = self._split.is_split[self._farm[strip]]
        farm = self._farm[strip][is_part]
        parts = Parts(farm, count[is_part] / self._strips[farm], solution.planted[strip[is_part]])
        decided = solution.decided[len(self._grown) :]
        return Solution.with_parts(solution.planted[self._first[:-1]], decided, parts)

    def _on_strip(self, variables: Array, strip: Array) -> Array:
        """The same variables, each on that strip of its farm."""
        old = self._source.layout
        new = self._bare.layout
        place = len(self._grown) + old.place_among_decisions(variables)
        found = np.where(old.is_decision(variables), new.decision_at(place), NO_FACTOR)
        for kind, where, (farm, period, group) in old.by_kind(variables, old.kinds):
            found[where] = new.number(kind, self._first[farm] + strip[where] * kind.by_farm, period, group)
        return found

    def _entries(self, entries: Entries) -> tuple[Entries, Array]:
        """Each once for every strip, with its share of the value; and that strip."""
        old = self._source.layout
        is_grown = np.isin(entries.first, self._grown)
        copies = np.where(is_grown, 1, np.append(self._strips, 1)[old.farm_of(entries.first)])
        own = entries.take(np.repeat(np.arange(len(entries)), copies))
        strip = ranks(copies)
        first = self._on_strip(own.first, strip)
        first[np.repeat(is_grown, copies)] = self._grown_variables[
            np.searchsorted(self._grown, entries.first[is_grown])
        ]
        return Entries(own.row, first, self._on_strip(own.second, strip), own.value / np.repeat(copies, copies)), strip

    def _cost_function(self, rule: CostFunction) -> CostFunction:
        old = self._source.layout
        share = 1 / self._strips[self._farm]
        atoms = {}
        for kind, values in rule.atoms.items():
            atoms[kind] = pick(values, 0, self._farm) if kind.by_farm else values
            if kind.by_farm and values.dtype != bool:
                atoms[kind] = atoms[kind] * (share if kind == PLANTING or kind.lags else share == 1)[:, None, None]
        blocks = []
        for block in rule.blocks:
            # An edge between two farms has no value if one of them is split.
            copies = np.where(block.farm == block.other_farm, self._strips[block.farm], 1)
            edge = np.repeat(np.arange(len(copies)), copies)
            values = pick(block.values, 0, edge)
            values = values if values.dtype == bool else values / copies[edge, None, None, None]
            farm, other_farm = (self._first[own[edge]] + ranks(copies) for own in (block.farm, block.other_farm))
            blocks.append(Block(farm, other_farm, block.period, block.other_period, values))
        gain = old.flattened(rule.atoms)[self._grown]
        on_grown = [] if gain.dtype == bool else [Entries.linear(np.zeros_like(self._grown), self._grown, gain)]
        decisions = self._entries(Entries.joined([*on_grown, *filter(None, [rule.decisions])]))[0].merged()
        return replace(rule, atoms=atoms, blocks=tuple(blocks), decisions=decisions or None)

    def _requirement(self, rule: Requirement) -> Requirement:
        entries, strip = self._entries(rule.entries)
        if not rule.on_parts:
            return replace(rule, entries=entries)
        copies = segment_max(entries.row, strip, len(rule)).astype(int) + 1
        row = (np.cumsum(copies) - copies)[entries.row] + strip
        own = rule.on_rows(
            np.repeat(np.arange(len(rule)), copies),
            replace(entries, row=row, value=entries.value * copies[entries.row]),
        )
        number = RowBinder("strip", tuple(range(1, copies.max(initial=1) + 1)), ranks(copies))
        return replace(own, binders=(*own.binders, number), on_parts=False)

    def _ties(self) -> list[Requirement]:
        """Such a decision is at least the atom of each strip, and at most their sum."""
        copies = self._strips[self._source.layout.farm_of(self._grown)]
        position = np.repeat(np.arange(len(copies)), copies)
        atoms = self._on_strip(self._grown[position], ranks(copies))
        each = np.arange(len(position))
        sums = len(each) + np.arange(len(copies))
        variables = self._grown_variables
        pieces = [
            (each, atoms, 1.0),
            (each, variables[position], -1.0),
            (sums[position], atoms, -1.0),
            (sums, variables, 1.0),
        ]
        return _rows(_GROWN, pieces, np.zeros(len(each) + len(sums)))

    def _least_shares(self) -> list[Requirement]:
        """A crop on one strip needs enough of the others."""
        layout = self._bare.layout
        needed = np.ceil((self._split.least - TOLERANCE) * self._strips)[self._farm] - 1
        strip, period, crop = np.nonzero(np.broadcast_to((needed > 0)[:, None, None], self._bare.shape))
        count = self._strips[self._farm[strip]]
        row = np.repeat(np.arange(len(strip)), count)
        other = spans(self._first[self._farm[strip]], count)
        value = np.where(other == strip[row], needed[strip][row], -1.0)
        return _rows(
            SPLIT, [(row, layout.number(PLANTING, other, period[row], crop[row]), value)], np.zeros(len(strip))
        )

    def _pins(self) -> list[Requirement]:
        """Each fixed part takes as many strips as cover it."""
        pinned = self._split.pinned
        if pinned is None:
            return []
        count = np.ceil((pinned.share - TOLERANCE) * self._strips[pinned.farm]).astype(int)
        taken = segment_sum(pinned.farm, count, len(self._strips)).astype(int)
        if (taken > self._strips).any():
            raise InfeasibleError("the fixed parts need more strips than there are")
        planted = np.zeros(self._bare.shape, bool)
        planted[spans(self._first[:-1], taken)] = np.repeat(pinned.planted, count, axis=0)
        plantings = np.flatnonzero(planted)
        return _rows("fixed parts", [(np.arange(len(plantings)), plantings, -1.0)], np.full(len(plantings), -1.0))


def _rows(name: str, pieces: Sequence[tuple[Array, Array, Array | float]], limit: Array) -> list[Requirement]:
    """A hard rule with these (row, variable, value) and upper limits, unless it has no row."""
    entries = Entries.joined(Entries.linear(row, own, np.broadcast_to(value, len(row))) for row, own, value in pieces)
    return [hard_rows(name, entries, "<=", limit)] if len(limit) else []
