"""Exact decision diagrams of the sequences that a farm's bans allow, with a layer of arcs for each period.

A node recalls the earlier options that a later link still needs. Options that no later link tells apart are recalled
as one, so that more nodes merge. Each path is then one allowed sequence, each such sequence is one path, and an arc
knows both options of every link that ends in it.

Farms with the same bans on pairs share a diagram. A farm's impossible plantings are arcs that it cannot use.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InfeasibleError, quoted
from cropdsl.base.stopping import checkpoint
from cropdsl.ir.model import Model
from cropdsl.passes.rotations import Rotations

# While a layer is built; a finished one takes far less.
_BYTES_PER_ARC = 100


class Layer(NamedTuple):
    """Nodes count from 0 in each layer, and arcs are sorted by their tail and then their option."""

    recalled: Array  # (tails, periods) an option that stands for the one taken in each earlier period
    tail: Array  # (arcs,)
    option: Array  # (arcs,)
    head: Array  # (arcs,) a tail of the next layer; 0 in the last


@dataclass(frozen=True, eq=False)
class Diagram:
    members: Array  # the positions in the `Rotations` of the farms that share it
    layers: tuple[Layer, ...]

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


def exact_diagrams(model: Model, rotations: Rotations) -> list[Diagram]:
    """One for each pattern of bans. Raises LimitError if they are too large."""
    by_pattern: dict[bytes, list[int]] = {}
    for position, forbidden in enumerate(rotations.is_forbidden):
        by_pattern.setdefault(np.packbits(forbidden).tobytes(), []).append(position)
    diagrams = []
    arcs = 0
    for members in by_pattern.values():
        diagrams.append(_diagram(model, rotations, np.array(members), arcs))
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


def _diagram(model: Model, rotations: Rotations, members: Array, arcs_so_far: int) -> Diagram:
    is_forbidden = rotations.is_forbidden[members[0]]
    is_possible = np.asarray(rotations.is_possible[members].any(0))
    kinds = [_kinds(rotations, members, link) for link in range(len(rotations.later))]
    span = model.split.span if model.split else None
    recalled = np.zeros((1, rotations.periods), np.int32)
    layers = []
    for period in range(rotations.periods):
        arcs = arcs_so_far + len(recalled) * int(is_possible[period].sum())
        what = "following every rotation as far back as the rules look"
        model.limits.reserve(arcs, _BYTES_PER_ARC + 8 * rotations.periods, what, span)
        may_follow = np.tile(is_possible[period], (len(recalled), 1))
        for link in np.flatnonzero(rotations.later == period):
            checkpoint()
            may_follow &= ~is_forbidden[link, recalled[:, rotations.earlier[link]]]
        tail, option = np.nonzero(may_follow)

        states = np.zeros((len(tail), rotations.periods), np.int32)
        head = np.zeros(len(tail), np.int64)
        is_open = (rotations.earlier <= period) & (rotations.later > period)
        for earlier in np.unique(rotations.earlier[is_open]):
            checkpoint()
            links = np.flatnonzero(is_open & (rotations.earlier == earlier))
            stand_in = _first_alike(np.column_stack([kinds[link] for link in links]))
            states[:, earlier] = stand_in[option if earlier == period else recalled[tail, earlier]]
            head = np.unique(head * rotations.options + states[:, earlier], return_inverse=True)[1]
        layers.append(Layer(recalled, tail, option, head))
        recalled = states[np.unique(head, return_index=True)[1]]
        arcs_so_far += len(tail)
    return Diagram(members, tuple(layers))


def _kinds(rotations: Rotations, members: Array, link: int) -> Array:
    """(options,) equal for two earlier options that mean the same to this link on all of the farms."""
    by_value = _first_alike(rotations.value[members, link].swapaxes(0, 1).reshape(rotations.options, -1) + 0.0)
    by_ban = _first_alike(rotations.is_forbidden[members[0], link])
    in_a_row = np.where(rotations.is_in_a_row[members, link].any(0), np.arange(rotations.options), -1)
    return _first_alike(np.column_stack([by_value, by_ban, in_a_row]))


def _first_alike(table: Array) -> Array:
    """For each row, the first that equals it."""
    first: dict[bytes, int] = {}
    return np.array([first.setdefault(row.tobytes(), position) for position, row in enumerate(table)])
