"""A table of aliases: the codes and spellings that other files use for farms or crops."""

from __future__ import annotations

from cropdsl.base.diagnostics import Diagnostic, InputError, quoted
from cropdsl.data.members import NOBODY, MemberIndex
from cropdsl.data.roles import fitting_columns, unclear_role
from cropdsl.data.sheet import Sheet, attribute_name


def read_aliases(
    sheet: Sheet, member_index: MemberIndex, warnings: list[Diagnostic]
) -> tuple[dict[str, int], dict[str, str]]:
    """Each code with its member's position, and the roles of the columns. A code with an empty cell is left out."""
    columns = list(range(len(sheet.header)))
    if len(columns) < 2:
        raise InputError(f"aliases need two columns: a code, and one of the {member_index.title}", sheet.span())
    role = member_index.title.removesuffix("s")
    fitting = fitting_columns(sheet, columns, member_index.knows)
    named = [column for column in columns if attribute_name(sheet.header[column]) == role]
    member = (sheet.stated(role) or named or fitting[-1:] or [1])[0]
    others = [column for column in columns if column != member]
    codes = (
        sheet.stated("code") or [k for k in others if attribute_name(sheet.header[k]) in ("code", "alias")] or others
    )
    if len(codes) > 1:
        raise unclear_role(sheet, "the codes", "code", codes)
    if member_index.knows(sheet.header[member]):
        raise InputError("the first row holds an alias, but must be a header", sheet.span(), f"add one: code,{role}")

    (positions,) = member_index.in_columns(sheet, [member], warnings, blanks=("", "-"))
    own_names = set(member_index.names)
    aliases: dict[str, int] = {}
    for row, (code, name, position) in enumerate(zip(sheet.texts(codes[0]), sheet.texts(member), positions.tolist())):
        if not name:
            continue
        if not code:
            raise sheet.error(row, codes[0], f"the code for {quoted(name)} is missing")
        known = member_index.find(code) if code in own_names else position
        if aliases.setdefault(code, known) != position:
            meaning = member_index.names[aliases[code]] if aliases[code] != NOBODY else "-"
            raise sheet.error(row, codes[0], f"{quoted(code)} already stands for {quoted(meaning)}")
    return aliases, {"code": sheet.written(codes[0]), role: sheet.written(member)}
