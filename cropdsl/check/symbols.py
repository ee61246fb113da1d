"""What the names of a model stand for."""

from __future__ import annotations

from dataclasses import dataclass, field

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, Span, did_you_mean, quoted
from cropdsl.check.columns import Column, Kind, Texts
from cropdsl.data.members import Roster
from cropdsl.syntax import tree

BARE_BINDERS = {"farm": "farms", "crop": "crops", "period": "periods", "family": "families"}
CONSTANTS = {"yes": True, "true": True, "no": False, "false": False}

# For each scope, the names in reach and their sets; `lag` is a plain number.
_PLANTING = {"farm": "farms", "crop": "crops", "period": "periods"}
_NEIGHBOR = {**_PLANTING, "neighbor": "farms", "neighbor_crop": "crops", "lag": None}
SCOPES: dict[str, dict[str, str | None]] = {
    "planting": {**_PLANTING},
    "succession": {**_PLANTING, "previous": "crops", "lag": None},
    "neighbor": _NEIGHBOR,
    "border": _NEIGHBOR,
    "distinct crop": {"farm": "farms", "crop": "crops"},
    "distinct family": {"farm": "farms", "family": "families"},
}
RESERVED = {*BARE_BINDERS, *BARE_BINDERS.values(), *(name for names in SCOPES.values() for name in names)}


class AlreadyReported(Exception):
    """A statement depends on one that has an error of its own."""


@dataclass
class MemberSet:
    """`values` has what a member is in an expression: a period's number, or the code of a name."""

    roster: Roster
    values: Array
    attributes: dict[str, Column] = field(default_factory=dict)
    clashes: dict[str, Diagnostic] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def name(self) -> str:
        return self.roster.title

    @property
    def kind(self) -> Kind:
        return Kind.NUMBER if self.name == "periods" else Kind.TEXT


@dataclass
class Param:
    kind: Kind
    value: Array


@dataclass
class Table:
    """`keys` are the flat indices of the entries, ascending; `default` is a value of `default_kind`."""

    file: str
    sets: list[MemberSet]
    keys: Array
    column: Column
    default: Array | None
    default_kind: Kind | None


@dataclass
class Symbols:
    """Everything defined so far. Attributes go by `farms.area`; `broken` has what could not be defined."""

    texts: Texts = field(default_factory=Texts)
    sets: dict[str, MemberSet] = field(default_factory=dict)
    params: dict[str, Param] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    defined_at: dict[str, Span] = field(default_factory=dict)
    broken: set[str] = field(default_factory=set)
    used: set[str] = field(default_factory=set)
    warnings: list[Diagnostic] = field(default_factory=list)

    def use(self, key: str, span: Span) -> None:
        """Note that a name is used, which must come after its definition."""
        self.used.add(key)
        if key in self.broken:
            raise AlreadyReported
        defined = self.defined_at.get(key)
        if defined and defined[1:3] > span[1:3] and not (key in RESERVED and key in self.sets):
            message = f"{quoted(key.rpartition('.')[2])} is used before it is defined"
            raise InputError(message, span, f"move its definition on line {defined.line} above this line")

    def set_named(self, name: tree.Name) -> MemberSet:
        self.use(name.name, name.span)
        if name.name in self.sets:
            return self.sets[name.name]
        if name.name == "families":
            self.use("crops", name.span)
            self.use("crops.family", name.span)
            hint = 'give the crops a column "family", or define it with let crop.family = ...'
            raise InputError("the crops have no family", name.span, hint)
        raise InputError(f"there is no set {quoted(name.name)}", name.span, did_you_mean(name.name, self.sets))

    def attribute(self, members: MemberSet, name: tree.Name) -> Column:
        self.use(f"{members.name}.{name.name}", name.span)
        if name.name in members.clashes:
            raise InputError([members.clashes[name.name]])
        if name.name not in members.attributes:
            message = f"the {members.name} have no attribute {quoted(name.name)}"
            raise InputError(message, name.span, did_you_mean(name.name, members.attributes))
        return members.attributes[name.name]
