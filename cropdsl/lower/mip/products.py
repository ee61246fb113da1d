"""A variable for each product of two plantings, tied to them by linear rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cropdsl.base.arrays import Array, joined, locate, totals
from cropdsl.lower.mip.program import MipBuilder
from cropdsl.passes.problem import Problem


@dataclass(frozen=True)
class Products:
    """Sorted pair keys with their variables, and the sorted keys of the slot pairs that are a full transport."""

    keys: Array
    variable: Array
    transports: Array


def pressures(problem: Problem, keys: Array, gain: Array, entry_keys: Array) -> tuple[Array, Array]:
    """Which variables a solver would like too high, and which too low: only that side needs rows."""
    rows = problem.rows
    entries = problem.rows.entries
    up = gain > 0
    down = gain < 0
    position = locate(keys, entry_keys)
    up[position[(position >= 0) & ((entries.value < 0) | rows.equal[entries.row])]] = True
    down[position[(position >= 0) & ((entries.value > 0) | rows.equal[entries.row])]] = True
    return up, down


def slot_pair_keys(problem: Problem, first: Array, second: Array) -> Array:
    return problem.pair_keys(first // len(problem.model.crops), second // len(problem.model.crops))


def linearise(builder: MipBuilder) -> Products:
    problem = builder.problem
    entries = builder.problem.rows.entries
    size = builder.problem.model.size
    pairs = list(problem.pairs())
    term_keys = joined(problem.pair_keys(first, second) for first, second, _ in pairs)
    entry_keys = np.where(entries.second >= 0, problem.pair_keys(entries.first, entries.second), -1)
    needed = _distinct(joined([term_keys, entry_keys[entry_keys >= 0]]))
    transports = _dense_slot_pairs(problem, needed)
    keys = _distinct(joined([needed, _all_pairs(problem, transports)]))
    gain = totals(np.searchsorted(keys, term_keys), joined((value for _, _, value in pairs), float), len(keys))

    first, second = np.divmod(keys, size)
    naming = builder.variables.naming
    variable = builder.add_variables(
        gain, lambda: naming.products(first, second), lambda atoms, _: atoms[first] & atoms[second]
    )
    up, down = pressures(problem, keys, gain, entry_keys)
    transport = locate(transports, slot_pair_keys(problem, first, second))
    dense = transport >= 0
    _transport_rows(builder, transports, transport[dense], first[dense], second[dense], variable[dense])
    _caps(builder, first[up & ~dense], second[up & ~dense], variable[up & ~dense])
    floor = np.flatnonzero(down & ~dense)
    row = np.arange(len(floor))
    y = problem.variable
    builder.add_rows(
        len(row), "both", [(row, y[first[floor]], 1), (row, y[second[floor]], 1), (row, variable[floor], -1)], "<", 1
    )
    return Products(keys, variable, transports)


def _distinct(keys: Array) -> Array:
    keys.sort()  # Many times faster than np.unique on millions of keys.
    return np.asarray(keys[np.append(True, keys[1:] != keys[:-1])[: len(keys)]])


def _dense_slot_pairs(problem: Problem, keys: Array) -> Array:
    """The slot pairs in which so many products matter that a transport takes fewer rows."""
    if not problem.model.plant.exclusive:
        return keys[:0]
    pair, count = np.unique(slot_pair_keys(problem, *np.divmod(keys, problem.model.size)), return_counts=True)
    mine, theirs = (problem.allowed.sum(2).ravel()[slot] for slot in np.divmod(pair, problem.model.size))
    dense = (count > mine + theirs) | (2 * count > mine * theirs)
    problem.model.limits.reserve(len(keys) + (mine * theirs)[dense].sum(), 250, "the linear form of this model")
    return np.asarray(pair[dense])


def _all_pairs(problem: Problem, slot_pairs: Array) -> Array:
    """The keys of all pairs of plantings that these slot pairs can hold."""
    crops = len(problem.model.crops)
    options = problem.allowed.reshape(-1, crops)
    slot, other = np.divmod(slot_pairs, problem.model.size)
    pair, crop, other_crop = np.nonzero(options[slot][:, :, None] & options[other][:, None, :])
    first = slot[pair] * crops + crop
    second = other[pair] * crops + other_crop
    return np.asarray(problem.pair_keys(first, second)[~problem.in_conflict(first, second)])


def _transport_rows(
    builder: MipBuilder, transports: Array, transport: Array, first: Array, second: Array, variable: Array
) -> None:
    """The products of two slots add up to each planting on either side. A forbidden pair has no variable."""
    problem = builder.problem
    crops = len(builder.problem.model.crops)
    options = problem.allowed.reshape(-1, crops)
    full = problem.model.plant.exactly_one
    sides = []
    for slot, planting in zip(np.divmod(transports, problem.model.size), (first, second)):
        pair, crop = np.nonzero(options[slot])
        row_of = np.cumsum(options[slot]).reshape(-1, crops) - 1
        y = problem.variable[slot[pair] * crops + crop]
        parts = [(row_of[transport, planting % crops], variable, 1.0), (np.arange(len(y)), y, -1.0)]
        builder.add_rows(len(y), "flow", [*parts], "=" if full else "<", 0)
        sides.append((pair, y, 1.0))
    if not full:
        builder.add_rows(len(transports), "both", [*sides, (transport, variable, -1.0)], "<", 1)


def _caps(builder: MipBuilder, first: Array, second: Array, variable: Array) -> None:
    """A planting caps its products; those with one other slot share the cap, as that slot takes one crop."""
    problem = builder.problem
    size = builder.problem.model.size
    for planting, other in ((first, second), (second, first)):
        group = other // len(problem.model.crops) if problem.model.plant.exclusive else other
        caps, row = np.unique(planting * size + group, return_inverse=True)
        parts = [(row, variable, 1.0), (np.arange(len(caps)), problem.variable[caps // size], -1.0)]
        builder.add_rows(len(caps), "cap", [*parts], "<", 0)
