"""Adds up the terms, and drops impossible plantings and the rows that cannot bind."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array, joined, offsets, totals
from cropdsl.base.diagnostics import InfeasibleError, quoted
from cropdsl.ir.model import Block, Entries, Model, Rule
from cropdsl.passes.activity import activity_range
from cropdsl.passes.problem import Problem, Rows

_MOST_ROUNDS = 20


def presolve(model: Model) -> Problem:
    """Raises InfeasibleError where that alone shows that there is no plan."""
    values = np.zeros(model.atom_count)
    forbidden = np.zeros(model.atom_count, bool)
    blocks = [block for term in model.terms for block in _absorb(model, term, values)]
    bans = [(k, block) for k, ban in enumerate(model.bans) for block in _absorb(model, ban, forbidden)]
    allowed = ~on_plantings(model, forbidden)
    problem = Problem(model, allowed, 0.0, values, tuple(blocks), tuple(bans), _all_rows(model))
    model.limits.reserve(problem.pair_count(), 40, "this model")
    for _ in range(_MOST_ROUNDS):
        problem = _without_impossible_entries(problem)
        allowed = problem.allowed & _fits_rows(problem) & _has_partners(problem)
        if (allowed == problem.allowed).all():
            break
        problem = replace(problem, allowed=allowed)
    else:
        problem = _without_impossible_entries(problem)
        _fits_rows(problem)  # The last round may have emptied a row that needs an entry.
    if model.plant.exactly_one:
        for farm, period in np.argwhere(~allowed.any(2))[:1]:
            message = f"no crop is possible on {quoted(model.farms[farm])} in period {model.periods[period]}"
            raise InfeasibleError(message, model.plant.span)
    problem = replace(problem, values=np.where(model.atoms(allowed), values, 0.0))
    return _without_idle_rows(problem)


def on_plantings(model: Model, by_atom: Array) -> Array:
    """For each planting, the sum over the atoms that it makes hold."""
    farms, _, crops = model.shape
    result: Array = by_atom[: model.size].reshape(model.shape)
    result = result + by_atom[model.size : model.family_atoms].reshape(farms, 1, crops)
    if model.families:
        result += by_atom[model.family_atoms :].reshape(farms, 1, -1)[:, :, model.family_of]
    return result


def _absorb(model: Model, rule: Rule, by_atom: Array) -> list[Block]:
    """Add the rule's atoms to `by_atom`, and return its blocks of two different plantings."""
    by_atom += model.atom_values(rule)
    blocks = []
    crops = len(model.crops)
    for block in rule.blocks:
        if (block.farm == block.other_farm).all() and (block.period == block.other_period).all():
            # After a whole cycle a planting meets itself, and any other crop in its slot.
            own = by_atom[: model.size].reshape(model.shape)
            np.add.at(own, (block.farm[:, None], block.period), block.full(crops).diagonal(axis1=2, axis2=3))
            if not model.plant.exclusive:
                blocks.append(replace(block, values=block.values * ~np.eye(crops, dtype=bool)))
        else:
            blocks.append(block)
    return blocks


def _all_rows(model: Model) -> Rows:
    rules = model.requirements
    counts = [len(rule.limit) for rule in rules]
    signs = [-1 if rule.sense == ">=" else 1 for rule in rules]
    row = joined(rule.entries.row + start for rule, start in zip(rules, np.cumsum([0, *counts])))
    first = joined(rule.entries.first for rule in rules)
    second = joined(rule.entries.second for rule in rules)
    value = joined((sign * rule.entries.value for rule, sign in zip(rules, signs)), float)
    return Rows(
        merged(normalised(Entries(row, first, second, value))),
        joined((sign * rule.limit for rule, sign in zip(rules, signs)), float),
        joined((rule.tolerance if rule.weight is None else np.zeros(len(rule.limit)) for rule in rules), float),
        joined((np.full(len(rule.limit), rule.sense == "==") for rule in rules), bool),
        joined((np.full(len(rule.limit), np.inf) if rule.weight is None else rule.weight for rule in rules), float),
        np.repeat(np.arange(len(rules)), np.array(counts, int)),
        joined(map(np.arange, counts)),
    )


def normalised(entries: Entries) -> Entries:
    """With the smaller planting of a product first; a planting times itself is the planting."""
    first = entries.first
    second = np.where(entries.first == entries.second, -1, entries.second)
    swap = (second >= 0) & (second < first)
    return Entries(entries.row, np.where(swap, second, first), np.where(swap, first, second), entries.value)


def merged(entries: Entries) -> Entries:
    """Sorted, with repeats added up and zeros dropped."""
    entries = entries.take(np.lexsort((entries.second, entries.first, entries.row)))
    is_new = np.ones(len(entries.row), bool)
    is_new[1:] = (np.diff(entries.row) != 0) | (np.diff(entries.first) != 0) | (np.diff(entries.second) != 0)
    start = np.flatnonzero(is_new)
    value = np.add.reduceat(entries.value, start)
    size = np.add.reduceat(np.abs(entries.value), start)
    return replace(entries.take(start), value=value).take(np.abs(value) > 1e-15 * size)


def _without_impossible_entries(problem: Problem) -> Problem:
    model = problem.model
    entries = problem.rows.entries
    crops = len(problem.model.crops)
    possible = np.append(model.atoms(problem.allowed), True)
    keep = possible[entries.first] & possible[entries.second]
    if len(products := np.flatnonzero(keep & (entries.second >= 0))):
        first = entries.first[products]
        second = entries.second[products]
        keep[products] = ~(
            problem.in_conflict(first, second) | (model.plant.exclusive & (first // crops == second // crops))
        )
    return replace(problem, rows=replace(problem.rows, entries=entries.take(keep)))


def _fits_rows(problem: Problem) -> Array:
    """The plantings that do not break a hard row all by themselves."""
    model = problem.model
    rows = problem.rows
    entries = problem.rows.entries
    reach = activity_range(model, problem.allowed, entries, len(rows))
    row = entries.row
    margin = rows.tolerance
    for k in np.flatnonzero(
        rows.hard & ((reach.low > rows.limit + margin) | rows.equal & (reach.high < rows.limit - margin))
    )[:1]:
        rule = problem.requirement(k)
        where = ", ".join(f"{name} {member}" for name, member in rule.binding(rows.source[k]).items())
        raise InfeasibleError(f"no plan can keep {quoted(rule.name)}" + f" for {where}" * bool(where), rule.span)
    too_high = reach.low[row] + reach.rise > (rows.limit + margin)[row]
    too_low = rows.equal[row] & (reach.high[row] - reach.fall < (rows.limit - margin)[row])
    breaks = np.zeros(model.atom_count, bool)
    breaks[entries.first[(too_high | too_low) & rows.hard[row] & (entries.second < 0)]] = True
    return ~on_plantings(model, breaks)


def _has_partners(problem: Problem) -> Array:
    """The plantings that leave some crop for every slot that they have a ban with."""
    allowed = problem.allowed
    _, periods, crops = problem.model.shape
    stranded = np.zeros((allowed.size // crops, crops), bool)
    for _, block in problem.bans if problem.model.plant.exactly_one else ():
        slot, other = block.slots(periods)
        free = ~block.values
        options = allowed.reshape(-1, crops)
        for mine, theirs, facing in ((slot, other, free), (other, slot, free.swapaxes(2, 3))):
            partnered = (facing & options[theirs][:, :, None, :]).any(3)
            np.logical_or.at(stranded, mine, ~partnered & options[theirs].any(2, keepdims=True))
    return ~stranded.reshape(allowed.shape)


def _without_idle_rows(problem: Problem) -> Problem:
    rows = problem.rows
    reach = activity_range(problem.model, problem.allowed, rows.entries, len(rows))
    margin = rows.tolerance
    holds = (reach.high <= rows.limit + margin) & (~rows.equal | (reach.low >= rows.limit - margin))
    settled = ~rows.hard & ~holds & (reach.low == reach.high)
    cost = rows.weight[settled] @ np.abs(reach.low - rows.limit)[settled]
    empty = np.bincount(rows.entries.row, minlength=len(rows)) == 0
    rows = rows.keep(~(holds | settled | empty) & (rows.weight > 0))
    return replace(problem, constant=0.0 - float(cost), rows=rows.keep(~_repeated(rows)))


def _repeated(rows: Rows) -> Array:
    """The hard rows that say the same as an earlier one."""
    entries = rows.entries
    repeated = np.zeros(len(rows), bool)
    digest = totals(entries.row, entries.value * np.sin(entries.first + 0.618 * entries.second), len(rows))
    _, group, size = np.unique(digest, return_inverse=True, return_counts=True)
    start = offsets(entries.row, len(rows))
    seen = set()
    for row in np.flatnonzero((size[group] > 1) & rows.hard).tolist():
        part = slice(start[row], start[row + 1])
        key = (
            rows.limit[row],
            rows.tolerance[row],
            rows.equal[row],
            *(column[part].tobytes() for column in (entries.first, entries.second, entries.value)),
        )
        repeated[row] = key in seen
        seen.add(key)
    return repeated
