"""The one question that `new` asks about all that the files leave open, and the user's answers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from cropdsl.base.diagnostics import InputError, Span
from cropdsl.data.sheet import Sheet

ROLES = ("field", "area", "year", "crop")


class Question(InputError):
    """`doubts` says why each role is open. Beside the ROLES, those may be "sheet", "unit" and "last year"."""

    def __init__(
        self, doubts: Mapping[str, str], span: Span, tables: Sequence[Sheet] = (), sheets: Sequence[str] = ()
    ) -> None:
        super().__init__(f"it is not clear {'; nor '.join(doubts.values())}", span)
        self.roles = list(doubts)
        self.tables = tables
        self.sheets = sheets  # the names of the first tables, if they are sheets to choose from


@dataclass(frozen=True)
class Answers:
    """What the user has said. Each header goes to the files that have it, and "" means that a role has no column."""

    columns: Mapping[str, Sequence[str]] = field(default_factory=dict)
    year: int | None = None
    sheets: Sequence[str] = ()
    area_unit: str | None = None
