"""Takes a model's statements through checking and grounding, and gathers every diagnostic on the way."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TypeVar

import numpy as np

from cropdsl.base.diagnostics import Diagnostic, InputError, LimitError, Span, did_you_mean, quoted, warning
from cropdsl.check.checker import Checker
from cropdsl.check.columns import Kind
from cropdsl.check.symbols import RESERVED, AlreadyReported, Symbols
from cropdsl.data.reader import Reader
from cropdsl.ground.definitions import Definer
from cropdsl.ground.expressions import Evaluator
from cropdsl.ground.land import ground_edges, ground_history, plain_land
from cropdsl.ground.rows import ground_requirement
from cropdsl.ground.rules import RuleGrounder, check_magnitude
from cropdsl.ground.scopes import Scopes
from cropdsl.ir.model import PLANT, Model, PlantRule, Requirement, Rule
from cropdsl.syntax import tree
from cropdsl.syntax.parser import MOST_ERRORS, parse

S = TypeVar("S", bound=tree.Node)

_ESSENTIALS = {"periods": "periods 1..3", "farms": 'farms from "farms.csv"', "crops": 'crops from "crops.csv"'}


def ground(text: str, file: str, reader: Reader, overrides: Mapping[str, object]) -> Model:
    statements, errors = parse(text, file, reader.limits)
    return _Program(file, statements, errors, reader, overrides).ground()


def _defines(statement: tree.Node) -> tuple[str, Span] | None:
    """The key under which the symbols know what a statement defines."""
    match statement:
        case tree.Param(name=name) | tree.Members(name=name) | tree.Table(name=name):
            return name.name, name.span
        case tree.Periods():
            return "periods", statement.span
        case tree.Let():
            return f"{statement.owner.name}s.{statement.attribute.name}", statement.attribute.span
    return None


class _Program:
    def __init__(
        self,
        file: str,
        statements: list[tree.Node],
        errors: list[Diagnostic],
        reader: Reader,
        overrides: Mapping[str, object],
    ) -> None:
        self.file = file
        self.statements = statements
        self.errors = errors
        self.reader = reader
        self.symbols = Symbols(warnings=reader.warnings)
        self.evaluator = Evaluator(Checker(self.symbols), reader.limits)
        self.definer = Definer(self.evaluator, reader, overrides)

    def ground(self) -> Model:
        self._define_names()
        if self._has_essentials():
            model = self._with_rules(self._scopes())
            if not self.errors:
                self._warn_of_unused()
                return replace(model, warnings=self._ordered(self.symbols.warnings), inputs=tuple(self.reader.inputs))
        raise InputError(self._ordered([*self.errors[:MOST_ERRORS], *self.symbols.warnings]))

    def _ordered(self, diagnostics: list[Diagnostic]) -> tuple[Diagnostic, ...]:
        def place(diagnostic: Diagnostic) -> tuple[bool, int]:
            span = diagnostic.span
            return diagnostic.severity != "error", span.line if span and span.file == self.file else 0

        return tuple(sorted(dict.fromkeys(diagnostics), key=place))

    @contextmanager
    def _reporting(self, statement: tree.Node, key: str = "") -> Iterator[None]:
        """Note a statement's error and go on; what depends on `key` is then skipped in silence."""
        try:
            yield
        except LimitError as error:
            raise LimitError(
                [*self.errors, *(replace(d, span=d.span or statement.span) for d in error.diagnostics)]
            ) from None
        except RecursionError:
            raise LimitError("this statement is nested too deeply", statement.span) from None
        except MemoryError:
            raise LimitError("this statement needs more memory than there is", statement.span) from None
        except (InputError, AlreadyReported) as error:
            self.errors += error.diagnostics if isinstance(error, InputError) else ()
            self.symbols.broken.add(key)

    def _define_names(self) -> None:
        symbols = self.symbols
        for statement in self.statements:
            if defined := _defines(statement):
                symbols.defined_at.setdefault(*defined)
            elif isinstance(statement, tree.Unparsed):
                symbols.broken.update([*statement.words[:2], "s.".join(statement.words[1:3])])
        symbols.broken -= {*symbols.defined_at, *(RESERVED - {*_ESSENTIALS})}
        for statement in self.statements:
            if defined := _defines(statement):
                key, span = defined
                first = symbols.defined_at[key]
                if first != span:
                    self.errors.append(
                        Diagnostic(f"{quoted(span.excerpt)} is already defined, on line {first.line}", span)
                    )
                elif key in RESERVED and span != statement.span:
                    self.errors.append(Diagnostic(f"{quoted(key)} is a built-in name", span, "choose another name"))
                else:
                    with self._reporting(statement, key):
                        self.definer.define(statement)
        declared = [statement.name.name for statement in self.statements if isinstance(statement, tree.Param)]
        for name in self.definer.overrides:
            if name not in declared and name not in symbols.broken:
                message = f"there is no parameter {quoted(name)} to set"
                self.errors.append(Diagnostic(message, Span(self.file), did_you_mean(str(name), declared)))

    def _has_essentials(self) -> bool:
        unparsed = any(isinstance(statement, tree.Unparsed) for statement in self.statements)
        for name, example in _ESSENTIALS.items():
            if name not in self.symbols.defined_at and not unparsed:
                message = f"the model has no {name} statement"
                self.errors.append(Diagnostic(message, Span(self.file), f"add one, such as: {example}"))
        return _ESSENTIALS.keys() <= self.symbols.sets.keys()

    def _only(self, kind: type[S]) -> S | None:
        found = [statement for statement in self.statements if isinstance(statement, kind)]
        for extra in found[1:]:
            message = f"there is already a {extra.span.excerpt} statement, on line {found[0].span.line}"
            self.errors.append(Diagnostic(message, extra.span))
        return found[0] if found else None

    def _scopes(self) -> Scopes:
        cyclic = any(isinstance(statement, tree.Periods) and statement.cyclic for statement in self.statements)
        model = self._bare_model()
        self.reader.limits.reserve(model.size, 100, "this model", Span(self.file))
        history = np.zeros((0, 3), np.int64)
        if past := self._only(tree.History):
            with self._reporting(past):
                history = ground_history(past, self.definer, cyclic)
        if neighbors := self._only(tree.Neighbors):
            with self._reporting(neighbors, "neighbors"):
                model = replace(
                    model, land=replace(model.land, edges=ground_edges(neighbors, self.definer, model.land))
                )
        if plant := self._only(tree.Plant):
            with self._reporting(plant):
                weight = None if plant.soft is None else self.evaluator.constant(plant.soft, "a soft weight", 0)
                check_magnitude(np.array(weight or 0), plant.span)
                model = replace(model, plant=PlantRule(plant.allow_empty, weight, plant.span))
        return Scopes(model, self.evaluator, history, cyclic, neighbors is not None)

    def _bare_model(self) -> Model:
        sets = self.symbols.sets
        texts = self.symbols.texts
        title = self._only(tree.Title)
        family_of = np.full(len(sets["crops"]), -1)
        if "families" in sets:
            names = texts.decode(sets["crops"].attributes["family"].read(Kind.TEXT)[0])
            family_of = np.array([sets["families"].roster.find(name) for name in names])
        params = {
            name: texts.decode(param.value)[0] if param.kind is Kind.TEXT else param.value.item()
            for name, param in self.symbols.params.items()
        }
        return Model(
            title=title.text if title else "",
            farms=tuple(sets["farms"].roster.names),
            periods=tuple(map(int, sets["periods"].values)),
            crops=tuple(sets["crops"].roster.names),
            families=tuple(sets["families"].roster.names) if "families" in sets else (),
            family_of=family_of,
            land=plain_land(sets["farms"], self.definer.field_map),
            plant=PlantRule(),
            terms=(),
            bans=(),
            requirements=(),
            params=params,
            limits=self.reader.limits,
        )

    def _with_rules(self, scopes: Scopes) -> Model:
        grounder = RuleGrounder(scopes)
        terms: list[Rule] = []
        bans: list[Rule] = []
        requirements: list[Requirement] = []
        lines: dict[str, int] = {}
        for statement in self.statements:
            if not isinstance(statement, tree.Term | tree.Forbid | tree.Require) or len(self.errors) >= MOST_ERRORS:
                continue
            with self._reporting(statement):
                name = statement.name.name
                span = statement.name.span
                if name == PLANT or name in lines:
                    owner = "the one-crop rule" if name == PLANT else f"the rule or term on line {lines[name]}"
                    raise InputError(f"{quoted(name)} is already the name of {owner}", span)
                lines[name] = span.line
                if isinstance(statement, tree.Require):
                    requirements.append(ground_requirement(statement, scopes))
                    grounder.count(4 * len(requirements[-1].entries.row), span)
                    applies = len(requirements[-1].entries.row) > 0
                else:
                    rule = grounder.ground(statement)
                    (terms if isinstance(statement, tree.Term) else bans).append(rule)
                    applies = bool(rule.blocks) or bool(scopes.model.atom_values(rule).any())
                if not applies:
                    message = f"{quoted(name)} never applies: no planting can make it count"
                    self.symbols.warnings.append(warning(message, span))
        return replace(scopes.model, terms=tuple(terms), bans=tuple(bans), requirements=tuple(requirements))

    def _warn_of_unused(self) -> None:
        symbols = self.symbols
        for what, names in (("parameter", symbols.params), ("table", symbols.tables)):
            for name in sorted(names.keys() - symbols.used):
                symbols.warnings.append(warning(f"the {what} {quoted(name)} is never used", symbols.defined_at[name]))
        for name in self.reader.data:
            if name not in self.reader.requested:
                hint = did_you_mean(str(name), sorted(self.reader.requested))
                symbols.warnings.append(
                    warning(f"the model never reads the data {quoted(name)}", Span(self.file), hint)
                )
