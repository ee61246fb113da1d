"""The user's tables that are about crops and not about land: their figures, and the names of their codes."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from cropdsl.base.diagnostics import InputError, listing, quoted
from cropdsl.base.units import Unit, measured_by, unit_in_header
from cropdsl.data.members import names_a_total
from cropdsl.data.sheet import Sheet
from cropdsl.starter.catalogue import is_code
from cropdsl.starter.choice import Candidate, clear_winner, ranked
from cropdsl.starter.headers import FIGURES, Says, said_by
from cropdsl.starter.scores import ACRES_IN_A_HECTARE, crop_evidence, harvest_year, has_codes_for

_KILOGRAMS = {"t": 1000, "dt": 100, "q": 100, "kg": 1, "lb": 0.453_592_37}
# Also with a unit, as in "8.5 t" or "€210", which is then refused and not passed over.
_FIGURE = re.compile(r"\W*\d")
_HECTARES = {"ha": 1, "ac": 1 / ACRES_IN_A_HECTARE, "m²": 1e-4}


@dataclass
class CropFacts:
    """By the crops' names."""

    code_names: dict[str, str] = field(default_factory=dict)  # by code
    margins: dict[str, float] = field(default_factory=dict)  # for each hectare
    families: dict[str, str] = field(default_factory=dict)
    intervals: dict[str, int] = field(default_factory=dict)
    currency: str = "EUR"


def crop_list_column(sheet: Sheet) -> int | None:
    """The column of names, if the table has a row for each crop or code, and nothing about fields or years."""
    says = list(map(said_by, sheet.header))
    if sheet.features is not None or any(each & {Says.FIELD, Says.HARVEST_YEAR} for each in says):
        return None
    has_codes = any(Says.CODE in each for each in says) and not any(Says.AREA in each for each in says)
    has_figures = any(each & (FIGURES | {Says.FAMILY, Says.INTERVAL}) for each in says)
    candidates = []
    for column, own in enumerate(says):
        texts = sheet.texts(column)
        evidence = crop_evidence(texts, {})
        if evidence and harvest_year(sheet.header[column]):
            return None
        if evidence is not None and not all(map(is_code, texts)) and not own & {Says.NOT_THE_CROP, Says.PREVIOUS}:
            candidates.append(Candidate((column,), evidence + 3 * bool(own & {Says.CROP, Says.NAME}), column))
    winner = clear_winner(ranked(candidates))
    if winner is None:
        return None
    names = list(filter(None, sheet.texts(winner.columns[0])))
    is_once_each = len(set(names)) == len(names) and (has_figures or len(says) == 1)
    return (
        winner.columns[0]
        if is_once_each or (has_codes and _code_column(sheet, winner.columns[0]) is not None)
        else None
    )


def _code_column(sheet: Sheet, names: int) -> int | None:
    says = map(said_by, sheet.header)
    headed = (k for k, own in enumerate(says) if own & {Says.CODE, Says.CROP} and not own & {Says.FIELD, Says.PREVIOUS})
    return next((column for column in headed if has_codes_for(sheet, column, names)), None)


def code_names_in(sheet: Sheet, names: int) -> dict[str, str]:
    """From a column of codes beside that of the names, if there is one."""
    codes = _code_column(sheet, names)
    pairs = () if codes is None else zip(sheet.texts(codes), sheet.texts(names))
    return {code: name for code, name in pairs if code and name and code != name}


def read_crop_list(sheet: Sheet, names: int, facts: CropFacts) -> str:
    """Adds to the facts, and says what it took."""
    columns: dict[Says, list[int]] = {}
    for column, header in enumerate(sheet.header):
        for meaning in said_by(header) if column != names else ():
            if meaning is Says.FAMILY or any(map(_FIGURE.match, sheet.texts(column))):
                columns.setdefault(meaning, []).append(column)
    crops = ["" if names_a_total(name) else name for name in sheet.texts(names)]
    taken = [f"the crops, from {quoted(sheet.header[names])}"]
    if crops != list(sheet.texts(names)):
        taken[0] += ", without the row of totals"
    if codes := code_names_in(sheet, names):
        facts.code_names |= codes
        taken.append("their codes")
    for column in columns.get(Says.FAMILY, [])[:1]:
        facts.families |= {crop: family for crop, family in zip(crops, sheet.texts(column)) if family}
        taken.append("their families")
    for column in columns.get(Says.INTERVAL, [])[:1]:
        facts.intervals |= {crop: math.ceil(n) for crop, n in zip(crops, numbers_in(sheet, column)) if n > 0}
        taken.append("their intervals")
    if products := _margin_formula(sheet, columns):
        margins = [0.0] * len(sheet)
        currencies = set()
        for sign, factors in products:
            scale, currency = _scale(sheet, factors)
            currencies |= {currency} if currency else set()
            values = map(math.prod, zip(*(numbers_in(sheet, column) for column in factors)))
            margins = [margin + sign * scale * value for margin, value in zip(margins, values)]
        if len(currencies) > 1:
            raise InputError(f"this table mixes {listing(sorted(currencies))}", sheet.span(), "use one currency")
        facts.currency = min(currencies, default=facts.currency)
        facts.margins |= {crop: margin for crop, margin in zip(crops, margins) if crop and not math.isnan(margin)}
        formula = " − ".join(" × ".join(quoted(sheet.header[k]) for k in factors) for _, factors in products)
        taken.append(f"their margins, from {formula}" + ("" if currencies else ", taken as EUR/ha"))
    return "; ".join(taken)


def _margin_formula(sheet: Sheet, columns: Mapping[Says, list[int]]) -> list[tuple[int, list[int]]]:
    """Products of columns with their signs: a margin, or else yield times price less each kind of costs."""
    needed = [Says.MARGIN] if Says.MARGIN in columns else [Says.YIELD, Says.PRICE]
    if not all(meaning in columns for meaning in needed):
        return []
    costs = [] if Says.MARGIN in columns else columns.get(Says.COSTS, [])
    totals = [k for k in costs if any(word in sheet.header[k].casefold() for word in ("tota", "gesamt", "summe"))]
    for meaning in needed:
        if len(columns[meaning]) > 1:
            headers = listing(quoted(sheet.header[column]) for column in columns[meaning])
            message = f"it is not clear which column holds the {meaning.name.lower()}: {headers}"
            raise InputError(message, sheet.span(), "remove or rename the others")
    return [(1, [columns[meaning][0] for meaning in needed]), *((-1, [column]) for column in totals[:1] or costs)]


def _scale(sheet: Sheet, factors: list[int]) -> tuple[float, str | None]:
    """What makes the product of these columns money for each hectare, and its currency if the headers have one."""
    units = [unit_in_header(sheet.header[column]) for column in factors]
    if not any(units):
        return 1, None
    sizes = _KILOGRAMS | _HECTARES
    powers = dict(math.prod(filter(None, units), start=Unit()).powers)
    left: dict[str, int] = {}
    for word, power in powers.items():
        kind = measured_by(word) if word in sizes or measured_by(word) == "money" else word
        left[kind or word] = left.get(kind or word, 0) + power
    currencies = [word for word in powers if measured_by(word) == "money"]
    if {kind: power for kind, power in left.items() if power} != {"money": 1, "area": -1} or not all(units):
        headers = " × ".join(quoted(sheet.header[column]) for column in factors)
        hint = "give each its unit, as in Yield (t/ha), Price (EUR/t) and Costs (EUR/ha)"
        raise InputError(f"{headers} is not money for each unit of area", sheet.span(), hint)
    return math.prod(sizes.get(word, 1) ** power for word, power in powers.items()), currencies[0]


def numbers_in(sheet: Sheet, column: int) -> list[float]:
    """NaN for an empty cell."""
    numbers = []
    for row, cell in enumerate(sheet.columns[column]):
        try:
            numbers.append(math.nan if cell in ("", "-") else sheet.notation.number(cell))
        except ValueError as error:
            raise sheet.error(row, column, f"{quoted(cell)} {error}") from error
    return numbers
