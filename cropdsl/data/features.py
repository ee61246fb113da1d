"""Tables in JSON: a list of objects, a stored plan, or the properties of GeoJSON features."""

from __future__ import annotations

import json
import re
from collections import Counter
from dataclasses import replace
from itertools import zip_longest
from typing import Any

from cropdsl.base.diagnostics import InputError, Span, did_you_mean, quoted
from cropdsl.base.limits import Limits
from cropdsl.data.cells import Cell, tidy
from cropdsl.data.memory import to_cell
from cropdsl.data.sheet import FARM_WORDS, Features, Sheet

PLAN_FORMAT = "cropdsl-plan"
# Version 2 adds parts, shares and decisions. A plan that needs none of them is written as version 1.
PLAN_VERSIONS = (1, 2)


def is_json(text: str, file: str) -> bool:
    return file.lower().endswith("json") or bool(re.match(r'\s*(\{\s*"|\[\s*[{\]])', text))


def parse_json(text: str, file: str, limits: Limits) -> Any:
    """Like json.loads, but within the limits, with our errors, and refusing a name that is given twice."""

    def without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(members := dict(pairs)) < len(pairs):
            name, _ = Counter(name for name, _ in pairs).most_common(1)[0]
            raise InputError(f"{quoted(name)} is given twice in one object", Span(file))
        return members

    limits.check(
        "cells", text.count("[") + text.count("{") + text.count(",") / 2, "this file has about {} values", Span(file)
    )
    try:
        return json.loads(text, object_pairs_hook=without_repeats)
    except json.JSONDecodeError as error:
        raise InputError(f"this is not valid JSON: {error.msg}", Span(file, error.lineno, error.colno)) from error
    except (RecursionError, ValueError) as error:
        raise InputError("this JSON is nested too deeply, or has a number that is too long", Span(file)) from error


def read_json(content: Any, file: str, limits: Limits, key: str | None, decimal: str | None) -> Sheet:
    """The table in parsed JSON. Its first column is `key`, or else the likeliest property for a name."""
    if isinstance(content, dict) and content.get("type") in ("FeatureCollection", "Feature"):
        features = _objects(content.get("features", [content]), file)
        rows = _objects([feature.get("properties") or {} for feature in features], file)
        rows = [{"id": f["id"], **row} if "id" in f else row for f, row in zip(features, rows)]
        sheet = _sheet(rows, file, limits, key, decimal, "feature")
        return replace(sheet, features=Features([feature.get("geometry") for feature in features], content.get("crs")))
    if isinstance(content, dict) and "plan" in content:
        known = (*PLAN_VERSIONS, *map(str, PLAN_VERSIONS))
        if content.get("format") == PLAN_FORMAT and content.get("version") not in known:
            raise InputError(f"this plan has version {quoted(content.get('version'))}", Span(file), "upgrade cropdsl")
        if content["plan"] == []:
            sheet = Sheet(file, ["farm", "period", "crop"], [[], [], []], 0, [], [0] * 3)
        else:
            sheet = _sheet(_objects(content["plan"], file), file, limits, key, decimal, "entry")
        return replace(sheet, decisions=content.get("decisions"))
    return _sheet(_objects(content, file), file, limits, key, decimal, "entry")


def decision_table(entries: Any, file: str, limits: Limits) -> Sheet:
    """The decisions of a JSON plan, with a column for each place in an index."""
    rows = _objects(entries, file)
    if not all(isinstance(row.get("index", []), list) for row in rows):
        raise InputError('the "index" of a decision must be a list, such as ["Wheat", 2027]', Span(file))
    longest = max(len(row.get("index", [])) for row in rows)
    limits.check("cells", len(rows) * longest, "this table has {} cells", Span(file))
    places = [f"index {k + 1}" for k in range(longest)]
    flat = [
        {"name": row.get("name"), **dict(zip_longest(places, row.get("index", []))), "value": row.get("value")}
        for row in rows
    ]
    return _sheet(flat, file, limits, None, None, "decision")


def _objects(items: Any, file: str) -> list[dict[str, Any]]:
    if not (isinstance(items, list) and items and all(isinstance(item, dict) for item in items)):
        raise InputError("this JSON holds no table", Span(file), "give a list of objects, or GeoJSON with features")
    return items


def _sheet(
    rows: list[dict[str, Any]], file: str, limits: Limits, key: str | None, decimal: str | None, item: str
) -> Sheet:
    rows = [{_text(name): value for name, value in row.items()} for row in rows]
    header = list(dict.fromkeys(name for row in rows for name in row if name))
    limits.check("cells", len(rows) * len(header), "this table has {} cells", Span(file))
    if not header:
        raise InputError(f"no {item} has a property that could be its name", Span(file))
    folded = {name.casefold(): name for name in reversed(header)}
    if key is not None and key not in header and key.casefold() not in folded:
        raise InputError(f"there is no property {quoted(key)}", Span(file), did_you_mean(key, header))
    usual = ["name", "farm", *sorted(FARM_WORDS), "id"] if item == "feature" else []
    first = key
    if key not in header:
        first = next((folded[word] for word in [(key or "").casefold(), *usual] if word in folded), header[0])
    header.sort(key=lambda name: name != first)
    columns = [[_cell(row.get(name)) for row in rows] for name in header]
    return Sheet(file, header, columns, 0, list(range(1, len(rows) + 1)), [0] * len(header), "", decimal, item)


def _text(text: str) -> str:
    return tidy(text.encode(errors="replace").decode())  # JSON can spell half a character.


def _cell(value: Any) -> Cell:
    return "(nested)" if isinstance(value, list | dict) else _text(value) if isinstance(value, str) else to_cell(value)
