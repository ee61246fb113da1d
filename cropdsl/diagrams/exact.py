"""Exact decision diagrams of the sequences that a farm's bans allow, with a layer of arcs for each period.

A node recalls the earlier options that a later link still needs. Options that no later link tells apart are recalled
as one, so that more nodes merge. Each path is then one allowed sequence, each such sequence is one path, and an arc
knows both options of every link that ends in it.

Farms with the same bans on pairs and the same rows on parts share a diagram. A farm's impossible plantings are arcs
that it cannot use.

In a cycle, the first periods would have to be recalled all the way to the last, which multiplies every layer. A diagram
that is *cut open* leaves out the links that close the cycle. Its paths end in a node for each way that the last periods
bear on the first, and whoever searches it must apply those links for each such end.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InfeasibleError, quoted
from cropdsl.base.stopping import checkpoint
from cropdsl.diagrams.counters import PartCounters
from cropdsl.diagrams.rotations import Rotations, separated
from cropdsl.ir.model import Model
from cropdsl.ir.problem import Problem

# While a layer is built; a finished one takes far less.
_BYTES_PER_ARC = 100
# Sums that agree to so many decimals are one; a row may miss by far more.
_DIGITS_OF_A_SUM = 10


class Layer(NamedTuple):
    """Nodes count from 0 in each layer, and arcs are sorted by their tail and then their option."""

    recalled: Array  # (tails, periods) an option that stands for the one taken in each earlier period
    tail: Array  # (arcs,)
    option: Array  # (arcs,)
    head: Array  # (arcs,) a tail of the next layer; in the last, an end


@dataclass(frozen=True, eq=False)
class Diagram:
    members: Array  # the positions in the `Rotations` of the farms that share it
    layers: tuple[Layer, ...]
    closing: Array  # the links that it leaves out, if it is cut open
    ends: Array  # (ends, periods) the options that each recalls; a diagram that is not cut open has one

    def usable_arcs(self, is_possible: Array) -> list[Array]:
        """In each layer, those on some path with only possible options. `is_possible` is (periods, options)."""
        usable = []
        reached = np.zeros(1, np.int64)
        for layer, possible in zip(self.layers, is_possible):
            is_reached = np.bincount(reached, minlength=len(layer.recalled)) > 0
            usable.append(np.flatnonzero(is_reached[layer.tail] & possible[layer.option]))
            reached = layer.head[usable[-1]]
        for period in reversed(range(1, len(usable))):
            goes_on = np.isin(
                self.layers[period - 1].head[usable[period - 1]], self.layers[period].tail[usable[period]]
            )
            usable[period - 1] = usable[period - 1][goes_on]
        return usable


def exact_diagrams(model: Model, rotations: Rotations, cut_open: bool = False) -> list[Diagram]:
    """One for each pattern of bans and rows. Raises LimitError if they are too large."""
    by_pattern: dict[bytes, list[int]] = {}
    for position, forbidden in enumerate(rotations.is_forbidden):
        rows = PartCounters(model.layout, rotations, position).key if len(rotations.part_rows) else b""
        by_pattern.setdefault(np.packbits(forbidden).tobytes() + rows, []).append(position)
    diagrams = []
    arcs = 0
    for members in by_pattern.values():
        diagrams.append(_diagram(model, rotations, np.array(members), cut_open and model.is_cyclic, arcs))
        arcs += sum(len(layer.tail) for layer in diagrams[-1].layers)
    return diagrams


def arc_count(diagrams: list[Diagram]) -> int:
    """Over all farms, whether or not each can use them."""
    return sum(len(diagram.members) * len(layer.tail) for diagram in diagrams for layer in diagram.layers)


def usable_arc_count(model: Model, rotations: Rotations, enough: int) -> int:
    """How many arcs all farms can use, or some number above `enough`. Raises LimitError for far more."""
    count = 0
    for diagram in exact_diagrams(replace(model, limits=replace(model.limits, coefficients=enough)), rotations):
        for member in diagram.members:
            checkpoint()
            count += sum(map(len, diagram.usable_arcs(rotations.is_possible[member])))
            if count > enough:
                return count
    return count


def no_sequence(model: Model, farm: int) -> InfeasibleError:
    return InfeasibleError(f"no sequence of crops keeps the rules on {quoted(model.farms[farm])}")


def _diagram(model: Model, rotations: Rotations, members: Array, cut_open: bool, arcs_so_far: int) -> Diagram:
    is_forbidden = rotations.is_forbidden[members[0]]
    is_possible = np.asarray(rotations.is_possible[members].any(0))
    counters = PartCounters(model.layout, rotations, members[0])
    is_closing = cut_open & (2 * (rotations.later - rotations.earlier) > rotations.periods)
    is_closing[counters.links] = False
    kinds = [_kinds(rotations, members, link, closes) for link, closes in enumerate(is_closing)]
    # The period whose option each link needs to be recalled, and until when.
    recalls = np.where(is_closing, rotations.later, rotations.earlier)
    until = np.where(is_closing, rotations.periods, rotations.later)

    span = model.split.span if model.split else None
    recalled = np.zeros((1, rotations.periods), np.int32)
    sums: Array = np.zeros((1, len(counters)))
    layers = []
    for period in range(rotations.periods):
        arcs = arcs_so_far + len(recalled) * int(is_possible[period].sum())
        what = "following every rotation as far back as the rules look"
        model.limits.reserve(arcs, _BYTES_PER_ARC + 8 * rotations.periods + 32 * len(counters), what, span)
        may_follow = np.tile(is_possible[period], (len(recalled), 1))
        for link in np.flatnonzero((rotations.later == period) & ~is_closing):
            checkpoint()
            may_follow &= ~is_forbidden[link, recalled[:, rotations.earlier[link]]]
        tail, option = np.nonzero(may_follow)
        sums, is_kept = counters.after(period, sums, recalled, tail, option)
        tail = tail[is_kept]
        option = option[is_kept]
        sums = sums[is_kept]

        states = np.zeros((len(tail), rotations.periods), np.int32)
        head = np.zeros(len(tail), np.int64)
        if len(counters):
            head = np.unique(sums.round(_DIGITS_OF_A_SUM) + 0.0, axis=0, return_inverse=True)[1].ravel()
        is_open = (recalls <= period) & (until > period)
        for earlier in np.unique(recalls[is_open]):
            checkpoint()
            links = np.flatnonzero(is_open & (recalls == earlier))
            stand_in = _first_alike(np.column_stack([kinds[link] for link in links]))
            states[:, earlier] = stand_in[option if earlier == period else recalled[tail, earlier]]
            head = np.unique(head * rotations.options + states[:, earlier], return_inverse=True)[1]
        layers.append(Layer(recalled, tail, option, head))
        first_arc = np.unique(head, return_index=True)[1]
        recalled = states[first_arc]
        sums = sums[first_arc]
        arcs_so_far += len(tail)
    return Diagram(members, tuple(layers), np.flatnonzero(is_closing), recalled)


def _kinds(rotations: Rotations, members: Array, link: int, of_later: bool) -> Array:
    """(options,) equal for two options of the earlier period, or the later, that mean the same to this link."""
    value = rotations.value[members, link]
    is_forbidden = rotations.is_forbidden[members[0], link]
    is_in_a_row = rotations.is_in_a_row[members, link].any(0)
    if of_later:
        value = value.swapaxes(1, 2)
        is_forbidden = is_forbidden.T
        is_in_a_row = np.full(rotations.options, is_in_a_row.any())
    by_value = _first_alike(value.swapaxes(0, 1).reshape(rotations.options, -1) + 0.0)
    in_a_row = np.where(is_in_a_row, np.arange(rotations.options), -1)
    return _first_alike(np.column_stack([by_value, _first_alike(is_forbidden), in_a_row]))


def _first_alike(table: Array) -> Array:
    """For each row, the first that equals it."""
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), position) for position, row in enumerate(table)])


class SeparatedProblem:
    """What links the farms of a problem, and the rotations and diagrams of all of them. Each may raise LimitError."""

    def __init__(self, problem: Problem) -> None:
        self.problem = problem
        self.between_farms, self.rotations = separated(problem, np.ones(problem.layout.farms, bool))

    @functools.cached_property
    def diagrams(self) -> list[Diagram]:
        return exact_diagrams(self.problem.model, self.rotations)
