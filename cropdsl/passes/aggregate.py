"""A model whose crops are the families of another."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array, maxima, totals
from cropdsl.base.diagnostics import InputError
from cropdsl.ir.model import Entries, Model, Requirement, Rule
from cropdsl.passes.presolve import merged, normalised, on_plantings, presolve


@dataclass(frozen=True, eq=False)
class Aggregation:
    """`model` is at family level. Its hard rules are a relaxation, so a plan of `whole` always lifts to one of it."""

    model: Model
    whole: Model
    allowed: Array

    def lifted(self, planted: Array) -> Array:
        return np.asarray(planted @ self.whole.membership)

    def choices(self, families: Array) -> Array:
        """The way back: the possible plantings that a family plan leaves to choose from."""
        return np.asarray(families[:, :, self.whole.family_of] & self.allowed)


def own_values(model: Model, distinct: bool = True) -> Array:
    """What each planting earns by itself."""
    values = sum(map(model.atom_values, model.terms), np.zeros(model.atom_count))
    return on_plantings(model, values) if distinct else values[: model.size].reshape(model.shape)


def first_guess(model: Model, choices: Array) -> Array:
    """In each slot, the choice that earns most by itself."""
    best = np.where(choices, own_values(model), -np.inf).argmax(2)
    return np.asarray(choices & (best[:, :, None] == np.arange(len(model.crops))))


def aggregate(model: Model) -> Aggregation:
    """Terms and soft rules take the mean over a family, and hard rules its most favourable crop."""
    if not model.families:
        raise InputError("the crops have no family attribute, so they cannot be aggregated")
    allowed = presolve(model).allowed
    member = model.membership
    mean = member / member.sum(0)

    def over(values: Array, axis: int) -> Array:
        """A mean, or for a ban whether it holds for the whole family."""
        if values.shape[axis] == 1:
            return values
        last = np.moveaxis(values, axis, -1)
        return np.moveaxis(~(~last @ member) if values.dtype == bool else last @ mean, -1, axis)

    def rule(own: Rule) -> Rule:
        plantings = own.plantings
        crops = own.distinct_crops
        if plantings is not None and plantings.dtype != bool and not allowed.all():
            plantings = (plantings * allowed) @ member / np.maximum(allowed @ (member * 1.0), 1)
        elif plantings is not None:
            plantings = over(plantings, 2)
        blocks = tuple(replace(block, values=over(over(block.values, 2), 3)) for block in own.blocks)
        return Rule(
            own.name, own.span, plantings, blocks, None if crops is None else over(crops, 1), own.distinct_families
        )

    impossible = ~(allowed @ member)
    families = replace(
        model,
        crops=model.families,
        family_of=np.arange(len(model.families)),
        terms=tuple(map(rule, model.terms)),
        bans=(*map(rule, model.bans), *([Rule("no possible crop", None, impossible)] if impossible.any() else [])),
        requirements=tuple(row for own in model.requirements for row in _requirements(model, own)),
    )
    return Aggregation(families, model, allowed)


def _requirements(model: Model, rule: Requirement) -> Iterator[Requirement]:
    entries = merged(normalised(rule.entries))
    size = np.bincount(model.family_of)
    farms, periods, crops = model.shape
    families = len(model.families)
    entries = entries.take(entries.first // crops != entries.second // crops)  # One family, one crop in a slot.

    def lifted(atom: Array) -> tuple[Array, Array]:
        """The family model's atom, and how many atoms it stands for."""
        family = model.family_of[atom % crops]
        by_crop = (atom >= 0) & (atom < model.family_atoms)
        by_family = atom - model.family_atoms + farms * (periods + 1) * families
        return np.where(by_crop, atom // crops * families + family, np.where(atom < 0, -1, by_family)), np.where(
            by_crop, size[family], 1
        )

    first, many = lifted(entries.first)
    second, more = lifted(entries.second)
    keys, lead, group = np.unique(
        np.stack([entries.row, first, second]), axis=1, return_index=True, return_inverse=True
    )
    group = group.ravel()
    count = len(lead)
    members = (many * more)[lead]
    row, first, second = keys
    if rule.weight is not None:
        yield replace(rule, entries=Entries(row, first, second, totals(group, entries.value, count) / members))
        return
    complete = np.bincount(group, minlength=count) == members
    distinct = entries.first[lead] >= model.size
    for sense, sign in (("<=", -1), (">=", 1)):
        if rule.sense in (sense, "=="):
            # A crop without an entry counts 0; several distinct crops of one family can count at once.
            best = maxima(group, sign * entries.value, count, -np.inf)
            best = np.where(complete, best, np.maximum(best, 0))
            best = np.where(distinct & (best > 0), totals(group, np.maximum(sign * entries.value, 0), count), best)
            name = rule.name + " (at least)" * (rule.sense == "==" and sign > 0)
            yield replace(
                rule, name=name, sense="<=" if sign < 0 else ">=", entries=Entries(row, first, second, sign * best)
            )
