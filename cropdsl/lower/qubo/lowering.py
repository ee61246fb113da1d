"""A problem to a QUBO. docs/compilation.md has the mathematics."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array, joined, totals
from cropdsl.base.diagnostics import Diagnostic, InputError, Span, did_you_mean, quoted, warning
from cropdsl.ir.model import PLANT, Model
from cropdsl.lower.qubo.energy import Energy
from cropdsl.lower.qubo.lattice import Lattice, on_lattice
from cropdsl.lower.qubo.precision import PrecisionGuard, rounding_error
from cropdsl.lower.qubo.rows import RuleEncoder, add_grown
from cropdsl.lower.qubo.weights import Bounds, gain_bounds, soft_plant_warnings
from cropdsl.lower.variables import Variables
from cropdsl.passes.problem import Pairs, Problem

Penalties = float | Mapping[str, float] | None
EVERY_RULE = "*"

_LARGE_COST = "if a very large cost stands for a ban, write it as a hard rule"
_COUPLINGS_PER_TURN = 30_000


@dataclass(frozen=True)
class Weight:
    """A hard rule's penalty weights, from its smallest local one to its largest; anything above `bound` is proven."""

    low: float
    high: float
    bound: float
    proven: bool


@dataclass(frozen=True, eq=False)
class Qubo:
    """The energy is `objective`, which has the soft costs too, plus a penalty for each hard rule."""

    variables: Variables
    objective: Energy
    penalties: dict[str, Energy]
    weights: dict[str, Weight]
    warnings: tuple[Diagnostic, ...]

    @property
    def offset(self) -> float:
        return sum(part.offset for part in (self.objective, *self.penalties.values()))

    def biases(self) -> Array:
        linear = [piece for part in (self.objective, *self.penalties.values()) for piece in part.linear]
        return totals(joined(v for v, _ in linear), joined((bias for _, bias in linear), float), self.variables.count)

    def couplings(self) -> Iterator[Pairs]:
        """In batches; a pair may come up again.

        Each piece runs through the farms in order. Dealing them out in turn keeps a farm's couplings together,
        so that whoever inserts them stays in the processor's cache.
        """
        pieces = [piece for part in (*self.penalties.values(), self.objective) for piece in part.quadratic]
        turns = 1 + sum(len(piece[0]) for piece in pieces) // _COUPLINGS_PER_TURN
        for turn in range(turns):
            for first, second, value in pieces:
                part = slice(len(value) * turn // turns, len(value) * (turn + 1) // turns)
                yield first[part], second[part], value[part]


def lower_qubo(problem: Problem, penalties: Penalties = None, resolution: float | None = None) -> Qubo:
    if resolution is not None and not (isinstance(resolution, numbers.Real) and 0 < resolution < math.inf):
        raise InputError(f"the resolution must be a positive number, not {resolution}")
    overrides = _overrides(problem.model, penalties)
    lattice = on_lattice(problem, resolution)
    bounds = gain_bounds(problem, lattice.rows)
    guard = PrecisionGuard(problem)
    imprecise = guard.imprecise_rules(lattice, _step_weights(lattice, bounds))
    if imprecise.any():
        lattice = on_lattice(problem, resolution, imprecise)
        bounds = gain_bounds(problem, lattice.rows)
        for number in np.flatnonzero(guard.imprecise_rules(lattice, _step_weights(lattice, bounds)))[:1]:
            rule = problem.model.requirements[number]
            raise rounding_error(rule.name, rule.span, f"choose a coarser --resolution; {_LARGE_COST}")
    return _Lowering(problem, lattice, bounds, overrides, guard).lower()


def _overrides(model: Model, penalties: Penalties) -> dict[str, float]:
    given = dict(penalties) if isinstance(penalties, Mapping) else {} if penalties is None else {EVERY_RULE: penalties}
    hard = [PLANT] * model.plant.exclusive + [ban.name for ban in model.bans]
    hard += [rule.name for rule in model.requirements if rule.weight is None]
    for name, weight in given.items():
        if name not in (*hard, EVERY_RULE):
            raise InputError(
                f"there is no hard rule {quoted(name)} to set a penalty for", hint=did_you_mean(str(name), hard)
            )
        if not (isinstance(weight, numbers.Real) and 0 < weight < math.inf):
            raise InputError(f"a penalty weight must be a positive number, not {weight}")
    return {name: float(given.get(name, given.get(EVERY_RULE, 0))) for name in hard}


def _step_weights(lattice: Lattice, bounds: Bounds) -> Array:
    """What one step over its limit costs in each row."""
    rows = lattice.rows
    return np.where(rows.hard, bounds.above(bounds.rows), rows.weight * lattice.step)


class _Lowering:
    def __init__(
        self, problem: Problem, lattice: Lattice, bounds: Bounds, overrides: dict[str, float], guard: PrecisionGuard
    ) -> None:
        self.problem = problem
        self.lattice = lattice
        self.bounds = bounds
        self.overrides = overrides
        self.guard = guard
        self.variables = Variables(problem)
        self.objective = Energy(problem.model.limits, "this model", offset=-problem.constant)
        self.penalties: dict[str, Energy] = {}
        self.weights: dict[str, Weight] = {}
        self.warnings = [*soft_plant_warnings(problem), *lattice.warnings]

    def lower(self) -> Qubo:
        problem = self.problem
        model = self.problem.model
        y = self.problem.variable
        count = problem.allowed.sum(2)
        self.objective.make_room(problem.pair_count() + float((count * (count - 1.0)).sum()) / 2)
        self._plant_rule()
        self._terms()
        first, second, rule = problem.conflicts
        for number, ban in enumerate(model.bans):
            if (own := rule == number).any():
                energy, weight = self._penalty(ban.name, ban.span, self.bounds.conflicts[own])
                energy.add_quadratic(y[first[own]], y[second[own]], weight)
        for number, requirement in enumerate(model.requirements):
            if (own := self.lattice.rows.rule == number).any():
                energy = self.objective
                weight = self.lattice.rows.weight.copy()
                if requirement.weight is None:
                    energy, weight[own] = self._penalty(requirement.name, requirement.span, self.bounds.rows[own])
                name = self.variables.naming.rule(requirement.name)
                cancelling = RuleEncoder(self.variables, energy, self.lattice, own, weight, name).encode()
                self._check_precision(requirement.name, requirement.span, cancelling)
        return Qubo(self.variables, self.objective, self.penalties, self.weights, tuple(self.warnings))

    def _check_precision(self, name: str, span: Span | None, cancelling: float) -> None:
        if not self.overrides.get(name):
            self.guard.check(name, span, cancelling, _LARGE_COST)
        elif self.guard.too_large(np.array(cancelling)):
            # The weight was asked for, so it is used.
            (error,) = rounding_error(name, span, "choose a smaller --penalty").diagnostics
            self.warnings.append(replace(error, severity="warning"))
            self.weights[name] = replace(self.weights[name], proven=False)

    def _penalty(self, name: str, span: Span | None, bound: Array) -> tuple[Energy, Array]:
        """A hard rule's part of the energy, and its weights."""
        weight = np.full(len(bound), self.overrides[name]) if self.overrides[name] else self.bounds.above(bound)
        proven = bool((weight > bound).all())
        self.weights[name] = Weight(float(weight.min()), float(weight.max()), float(bound.max()), proven)
        if not proven:
            message = f"the penalty {weight[0]:g} for {quoted(name)} is below the proven weight"
            message += ", so a ground state may break it"
            self.warnings.append(warning(message, span, f"any weight above {bound.max():.6g} is safe"))
        self.penalties[name] = Energy(self.problem.model.limits, f"the rule {quoted(name)}", span)
        return self.penalties[name], weight

    def _terms(self) -> None:
        problem = self.problem
        size = self.problem.model.size
        naming = self.variables.naming
        self.objective.add_linear(np.arange(len(problem.plantings)), -problem.values[problem.plantings])
        for first, second, value in problem.pairs():
            if len(problem.plantings) < size:
                first = problem.variable[first]
                second = problem.variable[second]
            self.objective.add_quadratic(
                first, second, np.negative(value, out=value if value.flags.writeable else None)
            )
        atoms = np.flatnonzero(problem.values[size:]) + size
        gain = problem.values[atoms]
        add_grown(
            self.variables, self.objective, atoms, gain, lambda row, place: naming.distinct(atoms[row], "z", place)
        )

    def _plant_rule(self) -> None:
        """weight·(n - 1)², or weight·n(n - 1)/2 where land may stay empty."""
        problem = self.problem
        plant = self.problem.model.plant
        crops = len(self.problem.model.crops)
        if plant.soft is None:
            energy, weight = self._penalty(PLANT, plant.span, self.bounds.slots)
        else:
            energy = self.objective
            weight = np.full(len(self.bounds.slots), plant.soft)
        if not weight.any():
            return
        if not plant.allow_empty:
            self._check_precision(PLANT, plant.span, float(weight.sum()))
            energy.offset += float(weight.sum())
            energy.add_linear(np.arange(len(problem.plantings)), -weight[problem.plantings // crops])
        start = np.arange(0, problem.model.size, crops, dtype=np.int32)[:, None]
        first, second = ((start + crop.astype(np.int32)).ravel() for crop in np.triu_indices(crops, 1))
        value = np.repeat(weight if plant.allow_empty else 2 * weight, crops * (crops - 1) // 2)
        if len(problem.plantings) < problem.model.size:
            keep = problem.allowed.ravel()[first] & problem.allowed.ravel()[second]
            first = problem.variable[first[keep]]
            second = problem.variable[second[keep]]
            value = value[keep]
        energy.add_quadratic(first, second, value)
