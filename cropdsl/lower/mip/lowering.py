"""A problem to a MIP. docs/compilation.md has the mathematics."""

from __future__ import annotations

import functools
from typing import Literal

import numpy as np

from cropdsl.base.arrays import Array, joined, locate, pairs_within
from cropdsl.base.diagnostics import InputError, did_you_mean, quoted
from cropdsl.ir.model import Entries
from cropdsl.lower.mip.cliques import add_cliques
from cropdsl.lower.mip.distinct import add_distinct
from cropdsl.lower.mip.limits import stated_rows
from cropdsl.lower.mip.products import Products, linearise
from cropdsl.lower.mip.program import Mip, MipBuilder, Part
from cropdsl.passes.problem import Pairs, Problem, Rows

Formulation = Literal["linear", "quadratic"]


def lower_mip(problem: Problem, formulation: Formulation = "linear", soft_rows: bool = False) -> Mip:
    """With `soft_rows` the soft rules stay weighted rows; otherwise variables carry their cost."""
    if formulation not in ("linear", "quadratic"):
        hint = did_you_mean(str(formulation), ("linear", "quadratic"))
        raise InputError(f"there is no formulation {quoted(formulation)}", hint=hint)
    linear = formulation == "linear"
    builder = MipBuilder(problem)
    problem.model.limits.reserve(problem.pair_count(), 250 if linear else 60, f"the {formulation} form of this model")
    constant, quadratic = _add_plant_rule(builder, linear, soft_rows)
    one_crop_rows = builder.row_count if problem.model.plant.exclusive or soft_rows else 0

    products = linearise(builder) if linear else None
    if not linear:
        y = problem.variable.astype(np.int32)
        whole = problem.allowed.all()
        quadratic += [(i, j, value) if whole else (y[i], y[j], value) for i, j, value in problem.pairs()]
    atoms, z = add_distinct(builder, products)
    add_cliques(builder, products.transports if products else atoms[:0])
    row_products = _add_requirements(builder, products, atoms, z, soft_rows)
    return builder.finish(problem.constant + constant, one_crop_rows, quadratic, row_products)


def _add_plant_rule(builder: MipBuilder, linear: bool, soft_rows: bool) -> tuple[float, list[Pairs]]:
    """Returns what the rule adds to the objective: a constant and products."""
    problem = builder.problem
    plant = builder.problem.model.plant
    naming = builder.variables.naming
    count = problem.allowed.sum(2).ravel()
    slots = np.flatnonzero(count > plant.allow_empty)
    row = locate(slots, problem.plantings // len(problem.model.crops))
    y = np.flatnonzero(row >= 0)
    row = row[row >= 0]
    name = functools.partial(naming.slots, slots, "plant")
    if plant.soft is None:
        builder.add_rows(len(slots), name, [(row, y, 1)], "<" if plant.allow_empty else "=", 1)
        return 0.0, []
    if not plant.soft:
        return 0.0, []
    bare = -plant.soft * (len(count) - len(slots))
    if soft_rows:
        builder.add_rows(len(slots), name, [(row, y, 1)], "=", 1, plant.soft)
        return bare, []
    if not linear:
        builder.add_gain(y, plant.soft)
        first, second = pairs_within(count)
        return -plant.soft * len(count), [(first, second, np.full(len(first), -2 * plant.soft))]

    def squared_miss(_: Array, values: Array) -> Array:
        return (np.bincount(row, values[y], len(slots)) - 1) ** 2

    gain = np.full(len(slots), -plant.soft)
    cost = builder.add_variables(gain, functools.partial(naming.slots, slots, "crowding"), squared_miss, np.inf)
    for k in range(count.max()):
        # The chord of (n - 1)² from k to k + 1 crops; at whole n the highest chord is the square itself.
        own = count[slots] > k
        chord = (np.cumsum(own) - 1)[row[own[row]]], y[own[row]], 2 * k - 1
        builder.add_rows(own.sum(), "chord", [chord, (np.arange(own.sum()), cost[own], -1)], "<", k * k + k - 1)
    return bare, []


def _add_requirements(
    builder: MipBuilder, products: Products | None, atoms: Array, z: Array, soft_rows: bool
) -> Entries:
    """Returns the products that stay in the rows."""
    problem = builder.problem
    naming = builder.variables.naming
    stated = stated_rows(problem)
    variable = np.zeros(problem.model.atom_count, np.int64)
    variable[: problem.model.size] = problem.variable
    variable[atoms] = z

    kept: list[Entries] = []
    for number, rule in enumerate(problem.model.requirements):
        for is_floor in (False, True):
            selected = (stated.rows.rule == number) & (stated.is_floor == is_floor)
            rows = stated.rows.keep(selected)
            # A problem has only upper limits; a file shows each rule the way round that it was written.
            sign = -1 if is_floor or rule.sense == ">=" else 1
            single = rows.entries.take(rows.entries.second < 0)
            pair = rows.entries.take(rows.entries.second >= 0)
            parts: list[Part] = [(single.row, variable[single.first], sign * single.value)]
            if products:
                column = products.variable[locate(products.keys, problem.pair_keys(pair.first, pair.second))]
                parts.append((pair.row, column, sign * pair.value))
            else:
                row = pair.row + builder.row_count
                kept.append(Entries(row, variable[pair.first], variable[pair.second], sign * pair.value))
            if rule.weight is not None and not soft_rows:
                for side in (1, -1) if rule.sense == "==" else (1,):
                    parts.append((np.arange(len(rows)), _add_misses(builder, rows, side, sign), -side * sign))
            builder.add_rows(
                len(rows),
                functools.partial(naming.rows, rule, rows.source, "floor" if is_floor else "require"),
                parts,
                sense=np.where(rows.equal, "=", "<" if sign > 0 else ">"),
                limit=sign * rows.limit + 0.0,
                weight=rows.weight if soft_rows else np.inf,
                is_coarse=stated.is_coarse[selected],
            )
    return Entries(
        joined(part.row for part in kept),
        joined(part.first for part in kept),
        joined(part.second for part in kept),
        joined((part.value for part in kept), float),
    )


def _add_misses(builder: MipBuilder, rows: Rows, side: int, sign: int) -> Array:
    """A variable for how far each soft row is over its limit, or with `side` -1 under it."""
    model = builder.problem.model
    naming = builder.variables.naming
    return builder.add_variables(
        -rows.weight,
        lambda: naming.rows(model.requirements[rows.rule[0]], rows.source, "over" if side * sign > 0 else "under"),
        lambda atoms, _: np.maximum(0, side * (rows.entries.activity(atoms, len(rows)) - rows.limit)),
        np.inf,
    )
