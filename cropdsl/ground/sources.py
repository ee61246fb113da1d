"""A statement's source to its table, by the options that follow the file's name."""

from __future__ import annotations

import functools
from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Any

from cropdsl.base.diagnostics import InputError, listing, quoted, warning
from cropdsl.check.columns import Kind
from cropdsl.check.symbols import MemberSet, Symbols
from cropdsl.data.delimited import read_inline
from cropdsl.data.members import MemberIndex
from cropdsl.data.options import ReadOptions
from cropdsl.data.reader import Reader
from cropdsl.data.sheet import Sheet
from cropdsl.syntax import tree

OUTLINE = "outline"


def options_of(source: tree.Source, word: str) -> list[tree.Option]:
    return [option for option in source.options if option.word == word] if isinstance(source, tree.FileSource) else []


def read_source(
    source: tree.Source, reader: Reader, roles: Collection[str] | None = None, takes: Collection[str] = ()
) -> Sheet:
    """`roles` are the names that `column` may give, or None for any.

    The statement `takes` these of the options match, match outline, skip and period.
    """
    if isinstance(source, tree.InlineSource):
        sheet = read_inline(source.text, source.span, reader.limits)
        reader.warnings += sheet.doubts
        return sheet
    given: dict[str, Any] = {"column": (), "fill": ()}
    for option in source.options:
        word = option.word
        if word in ("match", "skip", "period"):
            if option.values == (OUTLINE,):
                word = "match outline"
            if word not in takes:
                place = "history, tables and neighbors" if word == "match" else "history"
                raise InputError(f"{word} has no meaning here; it is for {place}", option.span)
        elif word == "column":
            _check_name(option, roles, [name for name, _ in given[word]])
            given[word] += (option.values,)
        elif word == "fill":
            given[word] += option.values
        else:
            if word in given:
                reader.warnings.append(warning(f"{word} is given twice, and the last one counts", option.span))
            given[word] = option.values if word == "key" else _single_value(option)
    return reader.sheet(source.path, ReadOptions(span=source.span, **given))


def _single_value(option: tree.Option) -> str | int:
    (text,) = option.values
    if option.word != "header":
        return text
    if not (float(text).is_integer() and 1 <= float(text) < 1e9):
        raise InputError(f"header takes the number of a row, from 1, not {text}", option.span)
    return int(float(text))


def _check_name(option: tree.Option, roles: Collection[str] | None, earlier: list[str]) -> None:
    name = option.values[0]
    if roles is not None and name not in roles:
        hint = f"here a column can be: {listing(dict.fromkeys(roles))}"
        raise InputError(f"nothing here reads a column {quoted(name)}", option.span, hint)
    if earlier.count(name) >= (1 if roles is None else list(roles).count(name)):
        raise InputError(f"two columns are named {quoted(name)}", option.span)


def member_indexes_for(source: tree.Source, sets: Sequence[MemberSet], symbols: Symbols) -> list[MemberIndex]:
    """What this source calls the members of each set: their names, or the attribute that it is to `match`."""
    member_indexes = {members.name: members.member_index for members in sets}
    for title in member_indexes:
        if aliases := symbols.aliases_of(title, symbols.position):
            member_indexes[title] = replace(member_indexes[title], aliases=aliases)
    matched = set()
    for option in options_of(source, "match"):
        if option.values == (OUTLINE,):
            continue
        if len(option.values) == 1:
            raise InputError("match takes crop.ATTRIBUTE, farm.ATTRIBUTE or outline", option.span)
        owner, attribute = option.values
        title = f"{owner}s"
        if title not in ("farms", "crops") or title not in member_indexes:
            hint = "write: match crop.ATTRIBUTE, or match farm.ATTRIBUTE"
            raise InputError(f"this file names no {title} to match", option.span, hint)
        if title in matched:
            raise InputError(f"the {title} are matched twice", option.span)
        matched.add(title)
        members = symbols.sets[title]
        column = symbols.attribute(members, tree.Name(option.span, attribute))
        if Kind.TEXT in column.kinds:
            names = symbols.texts.decode(column.read(Kind.TEXT)[0])
        else:
            names = [f"{value:.15g}" for value in column.read(column.kinds[0])[0].tolist()]
        member_indexes[title] = replace(
            member_indexes[title], names=names, excluded=members.left_out.get(attribute, frozenset())
        )
    for title in member_indexes.keys() & {"farms", "crops"} - matched if isinstance(source, tree.FileSource) else ():
        member_indexes[title] = replace(
            member_indexes[title], option_hint=functools.partial(_match_hint, symbols.sets[title], symbols)
        )
    return [member_indexes[members.name] for members in sets]


def _match_hint(members: MemberSet, symbols: Symbols, stranger: str) -> str | None:
    """The option that would make a member of the stranger, if some attribute has that value."""
    for name, column in members.attributes.items():
        if Kind.TEXT in column.kinds and stranger in symbols.texts.decode(column.read(Kind.TEXT)[0]):
            return f"if the file has such codes, add: match {members.name.removesuffix('s')}.{name}"
    return None
