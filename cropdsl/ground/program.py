"""Takes a model's checked statements to the IR. A faulty statement does not keep the others from being reported."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cropdsl.base.diagnostics import InputError, Span, did_you_mean, quoted, warning
from cropdsl.base.features import Feature
from cropdsl.check.columns import Kind
from cropdsl.check.symbols import OBJECTIVE, NeededAtoms, Unknown
from cropdsl.data.reader import Reader
from cropdsl.ground.analysis import FrontEnd
from cropdsl.ground.history import CropHistory, ground_history, part_warnings, silence_warnings
from cropdsl.ground.land import ground_edges, plain_land
from cropdsl.ground.lints import lints
from cropdsl.ground.magnitude import check_magnitude
from cropdsl.ground.measures import ground_measure
from cropdsl.ground.occurrences import Occurrences
from cropdsl.ground.past_strips import with_past_strips
from cropdsl.ground.patterns import pattern_kinds
from cropdsl.ground.rows import ground_requirement
from cropdsl.ground.rules import ground_rule
from cropdsl.ground.splitting import average_warnings, check_borders, check_parts, check_slivers, ground_split
from cropdsl.ground.totals import ground_total
from cropdsl.ir.layout import BASIC_KINDS, OVERALL_KINDS, AtomKind, Decision, Domain
from cropdsl.ir.model import Land, Measures, Model
from cropdsl.ir.rules import CostFunction, PlantRule, Requirement, SplitRule
from cropdsl.ir.wording import About, Wording
from cropdsl.syntax import tree
from cropdsl.syntax.parser import MOST_ERRORS

# What presolve and the lowerings keep for each planting, whatever the rules are.
_BYTES_PER_PLANTING = 100
_BYTES_PER_PATTERN = 40
_GROUNDED = tree.NamedRule | tree.Title | tree.History | tree.Aliases | tree.Neighbors | tree.Plant | tree.Split


class MeasureTerm(NamedTuple):
    """A further term of the objective: a measure's sum, times a sign."""

    measure: str
    name: str
    sign: int


def ground(
    text: str, file: str, reader: Reader, overrides: Mapping[str, object], term: MeasureTerm | None = None
) -> Model:
    """Raises InputError with every mistake that was found. `overrides` replace the values of parameters."""
    front = FrontEnd(file, reader, overrides)
    front.read(text)
    if term is not None:
        _add_measure_as_term(front, term)
    if not front.has_essentials:
        raise InputError(front.diagnostics())
    for statement in front.checked:
        if not isinstance(statement, _GROUNDED):
            raise NotImplementedError(f"nothing grounds {type(statement).__name__}")
    quantities = (quantity.statement for quantity in front.symbols.measures.values())
    patterns = pattern_kinds([*front.checked, *quantities], front.evaluator)
    model = replace(_bare_model(front), atom_kinds=_atom_kinds(front.evaluator.checker.needs, patterns))
    reader.limits.reserve(model.layout.planting_count, _BYTES_PER_PLANTING, "this model", Span(file))
    _reserve_patterns(model, front)
    cyclic = model.is_cyclic
    history = _history(front, cyclic)
    model = replace(model, land=_with_neighbors(front, model.land), plant=_plant_rule(front))
    model = replace(model, split=_split_rule(front, model.plant))
    bare = model

    def with_rules(past: CropHistory) -> tuple[Model, Occurrences]:
        for_measures, for_rules = (Occurrences(bare, front.evaluator, past, cyclic, patterns) for _ in range(2))
        measures = _measures(front, for_measures)
        ruled = _with_rules(front, for_rules)
        for_rules.longest_lag = max(for_rules.longest_lag, for_measures.longest_lag)
        return replace(ruled, measures=measures), for_rules

    model, occurrences = with_rules(history)
    if history.strips and not front.errors:
        warned = len(front.symbols.warnings)
        model = with_past_strips(model, history, occurrences.longest_lag, lambda past: with_rules(past)[0])
        del front.symbols.warnings[warned:]  # They are about a part of the history.
    front.symbols.warnings += part_warnings(history, model)
    if front.errors:
        raise InputError(front.diagnostics())
    _warn_of_unread_data(front)
    return replace(
        model,
        warnings=front.diagnostics(),
        inputs=tuple(reader.inputs),
        readings=tuple(front.definer.readings),
        left_out=front.definer.farms_left_out,
        history=history.plantings,
        farms_with_history=history.farms_by_period(model.periods[0]),
        aliases={title: front.symbols.aliases_of(title, math.inf) for title in ("farms", "crops")},
        wording=_wording(front, occurrences),
        heirs=front.symbols.heirs_of(math.inf),
    )


def _add_measure_as_term(front: FrontEnd, term: MeasureTerm) -> None:
    measure = front.symbols.measures[term.measure].statement
    title = replace(measure.name, name=term.name)
    with front.reporting(measure):
        front.check(tree.Total(measure.span, title, term.sign, measure.binders, measure.where, measure.value))


def _atom_kinds(needs: NeededAtoms, patterns: Mapping[tree.Scope, AtomKind]) -> tuple[AtomKind, ...]:
    """A pattern that begins in history is a shorter one inside the plan."""
    overall = [kind for kind in OVERALL_KINDS if frozenset(kind.axes) in needs.overall_axes]
    whole = [patterns[scope] for scope in needs.patterns if scope in patterns]
    prefixes = {kind.at_lags(range(length + 1)) for kind in whole for length in range(len(kind.lags))}
    return (*BASIC_KINDS, *overall, *sorted(prefixes, key=lambda kind: (kind.lags, kind.classes)))


def _reserve_patterns(model: Model, front: FrontEnd) -> None:
    for kind in model.layout.pattern_kinds:
        what = f"listing every crop after each {len(kind.lags)} crops, as previous[K] asks,"
        count = min(math.prod(model.layout.shape_of(kind)), 10**200)
        model.limits.reserve(float(count), _BYTES_PER_PATTERN, what, Span(front.file))


def _measures(front: FrontEnd, occurrences: Occurrences) -> Measures | None:
    """They have a numbering of their own, so that one which nothing reads leaves the model as it is."""
    needs = NeededAtoms()
    for quantity in front.symbols.measures.values():
        needs.add(quantity.needs)
    occurrences.model = replace(occurrences.model, atom_kinds=_atom_kinds(needs, occurrences.pattern_kinds))
    _reserve_patterns(occurrences.model, front)
    measures = []
    for quantity in front.symbols.measures.values():
        with front.reporting(quantity.statement):
            measures.append(ground_measure(quantity, occurrences))
    return Measures(occurrences.model, tuple(measures)) if measures else None


def _wording(front: FrontEnd, occurrences: Occurrences) -> Wording:
    def unit(key: str) -> str:
        own = front.symbols.units.get(key)
        return str(own) if own and own.powers else ""

    about = {}
    for each in (*front.defined, *front.checked):
        if isinstance(each, tree.Plant | tree.Split):
            about["rule", each.span.excerpt] = About(front.texts[each.span], each.description)
        elif isinstance(each, tree.NamedRule):
            about["rule", each.name.name] = About(
                front.texts[each.span], each.description, unit(f"rule {each.name.name}")
            )
        elif isinstance(each, tree.Param | tree.Decide | tree.Measure):
            about[str(each.kind), each.name.name] = About(
                front.texts[each.span], each.description, each.unit or unit(each.name.name)
            )
    return Wording(about, unit(OBJECTIVE), occurrences.bans_by_history)


def _bare_model(front: FrontEnd) -> Model:
    """The sets and parameters, with no neighbors and no rules."""
    sets = front.symbols.sets
    texts = front.symbols.texts
    title = front.single(tree.Title)
    family_of = np.full(len(sets["crops"]), -1)
    if "families" in sets:
        names = texts.decode(sets["crops"].attributes["family"].read(Kind.TEXT)[0])
        family_of = np.array([sets["families"].member_index.find(name) for name in names])
    params = {
        name: texts.decode(param.value)[0] if param.kind is Kind.TEXT else param.value.item()
        for name, param in front.symbols.params.items()
    }
    return Model(
        title=title.text if title else "",
        farms=tuple(sets["farms"].member_index.names),
        periods=tuple(map(int, sets["periods"].values)),
        crops=tuple(sets["crops"].member_index.names),
        families=tuple(sets["families"].member_index.names) if "families" in sets else (),
        family_of=family_of,
        land=plain_land(sets["farms"], front.definer.field_map),
        plant=PlantRule(),
        terms=(),
        bans=(),
        requirements=(),
        decisions=tuple(_decision(name, unknown) for name, unknown in front.symbols.decisions.items()),
        is_cyclic=front.symbols.is_cyclic,
        params=params,
        limits=front.reader.limits,
    )


def _decision(name: str, unknown: Unknown) -> Decision:
    # A set that comes up twice is told apart by its position.
    names = [members.name for members in unknown.sets]
    titles = [title if names.count(title) == 1 else f"{title} {position}" for position, title in enumerate(names, 1)]
    return Decision(
        name=name,
        span=unknown.span,
        has_stated_lower=unknown.has_stated_lower,
        axes=tuple((title, members.labels) for title, members in zip(titles, unknown.sets)),
        domain=Domain.INTEGER if unknown.is_whole else Domain.CONTINUOUS,
        lower=unknown.lower.ravel(),
        upper=unknown.upper.ravel(),
    )


def _history(front: FrontEnd, cyclic: bool) -> CropHistory:
    past = CropHistory()
    for statement in front.checked:
        if isinstance(statement, tree.History):
            with front.reporting(statement, "history"):
                past = past.followed_by(ground_history(statement, front.definer, cyclic))
    return past


def _with_neighbors(front: FrontEnd, land: Land) -> Land:
    if statement := front.single(tree.Neighbors):
        with front.reporting(statement, "neighbors"):
            return replace(land, edges=ground_edges(statement, front.definer, land))
    return land


def _plant_rule(front: FrontEnd) -> PlantRule:
    if statement := front.single(tree.Plant):
        if statement.any_crops:
            return PlantRule(soft=0.0, span=statement.span, any_crops=True)
        with front.reporting(statement):
            weight = None if statement.soft is None else front.evaluator.constant(statement.soft, "a soft weight", 0)
            check_magnitude(np.array(weight or 0), statement.span)
            return PlantRule(statement.allow_empty, weight, statement.span)
    return PlantRule()


def _split_rule(front: FrontEnd, plant: PlantRule) -> SplitRule | None:
    if statement := front.single(tree.Split):
        with front.reporting(statement):
            return ground_split(statement, front.evaluator, plant)
    return None


def _with_rules(front: FrontEnd, occurrences: Occurrences) -> Model:
    terms: list[CostFunction] = []
    bans: list[CostFunction] = []
    requirements: list[Requirement] = []
    looked_at = {}
    for statement in front.checked:
        if not isinstance(statement, tree.NamedRule) or len(front.errors) >= MOST_ERRORS:
            continue
        with front.reporting(statement):
            rule, rows = _grounded(statement, occurrences)
            if rule is not None:
                (bans if isinstance(statement, tree.Forbid) else terms).append(rule)
            requirements += rows
            looked_at[statement.name.name] = dict(occurrences.unknown_past)
            front.symbols.warnings += lints(statement, rule, rows, occurrences)
    front.symbols.warnings += silence_warnings(occurrences.history, looked_at, occurrences.model)
    model = replace(occurrences.model, terms=tuple(terms), bans=tuple(bans), requirements=tuple(requirements))
    return _without_unused_kinds(model)


def _grounded(statement: tree.NamedRule, occurrences: Occurrences) -> tuple[CostFunction | None, list[Requirement]]:
    """The statement's term or ban, if it has one, and its rows. Its maxima are added to the model's decisions."""
    occurrences.bordering.clear()
    occurrences.unknown_past.clear()
    occurrences.on_parts = isinstance(statement, tree.Require) and statement.on_parts
    rule = None
    rows: list[Requirement] = []
    if isinstance(statement, tree.Require):
        rows = ground_requirement(statement, occurrences)
        if statement.on_parts:
            check_parts(occurrences.model, statement, rows)
        else:
            occurrences.evaluator.checker.symbols.warnings += average_warnings(occurrences.model, statement, rows[0])
    elif isinstance(statement, tree.Total):
        rule, rows = ground_total(statement, occurrences)
    else:
        rule = ground_rule(statement, occurrences)

    model = occurrences.model
    check_borders(model, occurrences.bordering, statement.name)
    # A ban on a crop is clear however small its share is.
    if rule is not None and not isinstance(statement, tree.Forbid):
        check_slivers(model, rule, statement.name)
    for counting in rows:
        check_slivers(model, counting, statement.name)
    if maxima := [each.defines for each in rows if each.defines is not None]:
        occurrences.model = replace(model, decisions=(*model.decisions, *maxima))
    return rule, rows


def _without_unused_kinds(model: Model) -> Model:
    """An overall scope or a pattern that is switched off must not keep a solver from taking the model.

    Without decisions, nothing is numbered after those kinds.
    """
    is_used = any(use.feature in (Feature.OVERALL, Feature.PATTERNS) for use in model.feature_uses())
    return model if is_used or model.decisions else replace(model, atom_kinds=BASIC_KINDS)


def _warn_of_unread_data(front: FrontEnd) -> None:
    reader = front.reader
    for name in reader.data:
        if name not in reader.requested:
            hint = did_you_mean(str(name), sorted(reader.requested))
            message = f"the model never reads the data {quoted(name)}"
            front.symbols.warnings.append(warning(message, Span(front.file), hint, "unused"))
