"""Shares out what a row has left, or lacks, among pieces of a model that are solved at the same time.

Fields are lumpy, so a sliver of room is of no use to anyone. Room therefore goes in lumps of about one field's use,
by systematic sampling: a piece gets as many lumps as its weight covers, counted on from a random offset.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, concatenate, indptr, segment_sum
from cropdsl.ir.model import Model
from cropdsl.reductions.restrict import Subproblems


def shares_of_room(room: Array, lump: Array, row: Array, weight: Array, offset: float) -> Array:
    """(claims,) shares that add up to the `room` of each row. Each claim has a `row` and a `weight` above 0.

    `offset` is a random number from 0 to 1.
    """
    lumps = np.maximum(np.floor(np.abs(room) / np.maximum(lump, 1e-300) + 1e-9), 1).clip(max=1e9)
    order = np.argsort(row, kind="stable")
    row = row[order]
    start = indptr(row, len(room))
    covered = np.cumsum(weight[order] / segment_sum(row, weight[order], len(room))[row])
    covered -= np.append(0, covered)[start[row]]
    position = np.arange(len(row))
    until = np.where(
        position == start[row + 1] - 1, lumps[row], np.minimum(np.floor(covered * lumps[row] + offset), lumps[row])
    )
    since = np.where(position == start[row], 0, np.roll(until, 1))
    shares = np.empty(len(row))
    shares[order] = (until - since) * (room / lumps)[row]
    return shares


def with_room_shared(state: Subproblems, clusters: list[Array], parts: list[Model], offset: float) -> list[Model]:
    """The clusters' restricted models, each with only its share of the slack in the hard rows."""
    changes: list[dict[str, Array]] = [{} for _ in clusters]
    for rule, slack, rows in state.claims(clusters):
        row = concatenate(rows)
        entries = rule.entries
        lump = segment_sum(entries.row, np.abs(entries.value), len(rule)) / np.bincount(
            entries.row, minlength=len(rule)
        ).clip(1)
        withheld = slack.clip(0)[row] - shares_of_room(slack.clip(0), lump, row, np.ones(len(row)), offset)
        for own, amounts in zip(changes, np.split(withheld, np.cumsum([len(each) for each in rows]))):
            own[rule.name] = -amounts if rule.sense == "<=" else amounts
    return [
        replace(
            part,
            requirements=tuple(replace(rule, limit=rule.limit + own.get(rule.name, 0)) for rule in part.requirements),
        )
        for part, own in zip(parts, changes)
    ]
