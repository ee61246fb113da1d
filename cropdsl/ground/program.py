"""Takes a model's checked statements to the IR. A faulty statement does not keep the others from being reported."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import InputError, Span, did_you_mean, quoted, warning
from cropdsl.check.columns import Kind
from cropdsl.data.reader import Reader
from cropdsl.ground.analysis import FrontEnd
from cropdsl.ground.land import ground_edges, ground_history, plain_land
from cropdsl.ground.occurrences import Occurrences
from cropdsl.ground.rows import ground_requirement
from cropdsl.ground.rules import check_magnitude, ground_rule
from cropdsl.ir.model import Land, Model
from cropdsl.ir.rules import PlantRule, Requirement, Rule
from cropdsl.syntax import tree
from cropdsl.syntax.parser import MOST_ERRORS

# What presolve and the lowerings keep for each planting, whatever the rules are.
_BYTES_PER_PLANTING = 100


def ground(text: str, file: str, reader: Reader, overrides: Mapping[str, object]) -> Model:
    """Raises InputError with every mistake that was found. `overrides` replace the values of parameters."""
    front = FrontEnd(file, reader, overrides)
    front.read(text)
    if not front.has_essentials:
        raise InputError(front.diagnostics())
    model = _bare_model(front)
    reader.limits.reserve(model.layout.planting_count, _BYTES_PER_PLANTING, "this model", Span(file))
    cyclic = any(isinstance(statement, tree.Periods) and statement.cyclic for statement in front.statements)
    history = _history(front, cyclic)
    model = replace(model, land=_with_neighbors(front, model.land), plant=_plant_rule(front))
    model = _with_rules(front, Occurrences(model, front.evaluator, history, cyclic))
    if front.errors:
        raise InputError(front.diagnostics())
    _warn_of_unread_data(front)
    return replace(model, warnings=front.diagnostics(), inputs=tuple(reader.inputs))


def _bare_model(front: FrontEnd) -> Model:
    """The sets and parameters, with no neighbors and no rules."""
    sets = front.symbols.sets
    texts = front.symbols.texts
    title = front.single(tree.Title)
    family_of = np.full(len(sets["crops"]), -1)
    if "families" in sets:
        names = texts.decode(sets["crops"].attributes["family"].read(Kind.TEXT)[0])
        family_of = np.array([sets["families"].roster.find(name) for name in names])
    params = {
        name: texts.decode(param.value)[0] if param.kind is Kind.TEXT else param.value.item()
        for name, param in front.symbols.params.items()
    }
    return Model(
        title=title.text if title else "",
        farms=tuple(sets["farms"].roster.names),
        periods=tuple(map(int, sets["periods"].values)),
        crops=tuple(sets["crops"].roster.names),
        families=tuple(sets["families"].roster.names) if "families" in sets else (),
        family_of=family_of,
        land=plain_land(sets["farms"], front.definer.field_map),
        plant=PlantRule(),
        terms=(),
        bans=(),
        requirements=(),
        params=params,
        limits=front.reader.limits,
    )


def _history(front: FrontEnd, cyclic: bool) -> Array:
    if statement := front.single(tree.History):
        with front.reporting(statement):
            return ground_history(statement, front.definer, cyclic)
    return np.zeros((0, 3), np.int64)


def _with_neighbors(front: FrontEnd, land: Land) -> Land:
    if statement := front.single(tree.Neighbors):
        with front.reporting(statement, "neighbors"):
            return replace(land, edges=ground_edges(statement, front.definer, land))
    return land


def _plant_rule(front: FrontEnd) -> PlantRule:
    if statement := front.single(tree.Plant):
        with front.reporting(statement):
            weight = None if statement.soft is None else front.evaluator.constant(statement.soft, "a soft weight", 0)
            check_magnitude(np.array(weight or 0), statement.span)
            return PlantRule(statement.allow_empty, weight, statement.span)
    return PlantRule()


def _with_rules(front: FrontEnd, occurrences: Occurrences) -> Model:
    terms: list[Rule] = []
    bans: list[Rule] = []
    requirements: list[Requirement] = []
    for statement in front.checked:
        if not isinstance(statement, tree.Term | tree.Forbid | tree.Require) or len(front.errors) >= MOST_ERRORS:
            continue
        with front.reporting(statement):
            if isinstance(statement, tree.Require):
                requirement = ground_requirement(statement, occurrences)
                requirements.append(requirement)
                applies = len(requirement.entries) > 0
            else:
                rule = ground_rule(statement, occurrences)
                (terms if isinstance(statement, tree.Term) else bans).append(rule)
                applies = bool(rule.blocks) or any(values.any() for values in rule.atoms.values())
            if not applies:
                message = f"{quoted(statement.name.name)} never applies: no planting can make it count"
                front.symbols.warnings.append(warning(message, statement.name.span))
    return replace(occurrences.model, terms=tuple(terms), bans=tuple(bans), requirements=tuple(requirements))


def _warn_of_unread_data(front: FrontEnd) -> None:
    reader = front.reader
    for name in reader.data:
        if name not in reader.requested:
            hint = did_you_mean(str(name), sorted(reader.requested))
            message = f"the model never reads the data {quoted(name)}"
            front.symbols.warnings.append(warning(message, Span(front.file), hint))
