"""The syntax tree. Every node knows where it was written."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields

from cropdsl.base.diagnostics import Span


@dataclass(frozen=True)
class Node:
    """The span of a statement is its keyword; `statement_extents` has the rest."""

    span: Span

    def parts(self) -> Iterator[Node]:
        """The nodes directly inside it, in the order of its fields."""
        return _nodes_in(getattr(self, field.name) for field in fields(self) if field.name != "span")

    def walk(self) -> Iterator[Node]:
        """It, and every node inside it."""
        yield self
        for part in self.parts():
            yield from part.walk()


def _nodes_in(values: Iterable[object]) -> Iterator[Node]:
    for value in values:
        if isinstance(value, Node):
            yield value
        elif isinstance(value, tuple):
            yield from _nodes_in(value)


@dataclass(frozen=True)
class Number(Node):
    value: float


@dataclass(frozen=True)
class Text(Node):
    value: str


@dataclass(frozen=True)
class Name(Node):
    name: str


@dataclass(frozen=True)
class Earlier(Name):
    """`previous[K]`. Once K is known, `ground/shorthand.py` makes it a plain name."""

    lag: Node


@dataclass(frozen=True)
class Attribute(Node):
    owner: Name
    attribute: Name


@dataclass(frozen=True)
class Lookup(Node):
    table: Name
    keys: tuple[Node, ...]


@dataclass(frozen=True)
class Call(Node):
    function: Name
    arguments: tuple[Node, ...]


@dataclass(frozen=True)
class Arithmetic(Node):
    """A left-to-right chain, kept flat so that a long sum is not a deep tree."""

    first: Node
    rest: tuple[tuple[str, Node], ...]

    @property
    def is_sum(self) -> bool:
        """A chain has only + and -, or only * and /, or a single % or ^."""
        return self.rest[0][0] in "+-"


@dataclass(frozen=True)
class Relation(Node):
    operator: str
    left: Node
    right: Node


@dataclass(frozen=True)
class Logic(Node):
    operator: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class Choice(Node):
    condition: Node
    then: Node
    otherwise: Node


@dataclass(frozen=True)
class Binder(Node):
    name: Name
    over: Name | None


@dataclass(frozen=True)
class Scope(Node):
    kind: str
    within: Node | None
    earlier: tuple[int, ...] = ()  # each K above 1 that its condition or value names in `previous[K]`, ascending


@dataclass(frozen=True)
class DataSum(Node):
    value: Node
    binders: tuple[Binder, ...]
    where: Node | None


@dataclass(frozen=True)
class PlanSum(Node):
    value: Node
    scope: Scope
    where: Node | None


@dataclass(frozen=True)
class Option(Node):
    word: str
    values: tuple[str, ...]
    expression: Node | None = None


@dataclass(frozen=True)
class FileSource(Node):
    path: str
    options: tuple[Option, ...]


@dataclass(frozen=True)
class InlineSource(Node):
    text: str


Source = FileSource | InlineSource


@dataclass(frozen=True)
class Title(Node):
    text: str


@dataclass(frozen=True)
class Param(Node):
    name: Name
    value: Node


@dataclass(frozen=True)
class Periods(Node):
    first: Node
    last: Node
    cyclic: bool


@dataclass(frozen=True)
class Members(Node):
    name: Name
    source: Source
    where: Node | None = None


@dataclass(frozen=True)
class Let(Node):
    owner: Name
    attribute: Name
    binder: Binder | None
    value: Node

    @property
    def set_name(self) -> str:
        if self.binder is not None and self.binder.over is not None:
            return self.binder.over.name
        return "families" if self.owner.name == "family" else f"{self.owner.name}s"


@dataclass(frozen=True)
class Table(Node):
    name: Name
    sets: tuple[Name, ...]
    source: Source
    default: Node | None


@dataclass(frozen=True)
class History(Node):
    source: Source


@dataclass(frozen=True)
class Aliases(Node):
    of: Name
    source: Source


@dataclass(frozen=True)
class Neighbors(Node):
    method: str
    amount: Node | None = None
    source: Source | None = None


@dataclass(frozen=True)
class Plant(Node):
    allow_empty: bool = False
    soft: Node | None = None
    any_crops: bool = False


@dataclass(frozen=True)
class Split(Node):
    where: Node | None
    least: Node | None


@dataclass(frozen=True)
class Decide(Node):
    name: Name
    sets: tuple[Name, ...]
    whole: bool
    least: Node | None
    most: Node | None


@dataclass(frozen=True)
class Include(Node):
    path: Text


@dataclass(frozen=True)
class Total(Node):
    name: Name
    sign: int
    binders: tuple[Binder, ...]
    where: Node | None
    value: Node


@dataclass(frozen=True)
class Measure(Node):
    name: Name
    unit: str
    binders: tuple[Binder, ...]
    where: Node | None
    value: Node


@dataclass(frozen=True)
class Term(Node):
    name: Name
    sign: int
    scope: Scope
    where: Node | None
    value: Node


@dataclass(frozen=True)
class Forbid(Node):
    name: Name
    scope: Scope
    where: Node | None


@dataclass(frozen=True)
class Require(Node):
    name: Name
    binders: tuple[Binder, ...]
    where: Node | None
    relation: Node
    soft: Node | None
    on_parts: bool = False  # its binder `farm` was written as `part`


NamedRule = Term | Total | Forbid | Require
"""The statements whose names are apart from all others."""


@dataclass(frozen=True)
class Unparsed(Node):
    """A statement with a syntax error; its first words tell what it meant to define."""

    words: tuple[str, ...]
