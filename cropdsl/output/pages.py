"""What the HTML pages share: the templates, and colours that survive colour blindness and a grey printer."""

from __future__ import annotations

import functools
from collections import Counter
from dataclasses import dataclass
from typing import Any

import jinja2

from cropdsl.base.diagnostics import counted, listing
from cropdsl.base.display import FILLS
from cropdsl.ir.model import Model
from cropdsl.output.text import amount, figure, percent, place

_HATCHINGS = ((), (45,), (0,), (135,), (90,), (45, 135), (0, 90), (20,), (110,), (20, 110))
# For the crops of a family in turn: how far its colour is mixed towards white, or below 0 towards black.
_TONES = (0.0, 0.6, -0.18, 0.3, 0.8)


@dataclass(frozen=True)
class Shade:
    """How one crop is drawn: a colour, and hatching at these angles."""

    fill: str
    angles: tuple[int, ...]


def shades(model: Model) -> list[Shade]:
    """One for each crop. A family has one hue, and its crops differ in their tones and in their hatching."""
    group = model.family_of.tolist() if model.families else list(range(len(model.crops)))
    in_order = sorted(range(len(group)), key=group.__getitem__)
    crops_so_far: Counter[int] = Counter()
    found = {}
    for position, crop in enumerate(in_order):
        fill = _toned(FILLS[group[crop] % len(FILLS)], _TONES[crops_so_far[group[crop]] % len(_TONES)])
        crops_so_far[group[crop]] += 1
        found[crop] = Shade(fill, _HATCHINGS[position % len(_HATCHINGS)])
    return [found[crop] for crop in range(len(group))]


def _toned(colour: str, tone: float) -> str:
    target = 255 if tone > 0 else 0
    return "#" + bytes(round(part + abs(tone) * (target - part)) for part in bytes.fromhex(colour[1:])).hex()


def _by_first(rows: list[list[Any]]) -> dict[Any, list[list[Any]]]:
    """Rows by their first cell. Unlike Jinja's groupby, it keeps their order."""
    groups: dict[Any, list[list[Any]]] = {}
    for row in rows:
        groups.setdefault(row[0], []).append(row)
    return groups


def _signed(change: float) -> str:
    text = f"{abs(change):,.0f}" if abs(change) >= 100 else amount(abs(change))
    return text if text == "0" else f"{'+' if change > 0 else '−'}{text}"


def _parameter(value: float | bool | str) -> str:
    """As a model writes it."""
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:.10g}" if isinstance(value, float) else str(value)


@functools.cache
def _templates() -> jinja2.Environment:
    templates = jinja2.Environment(
        loader=jinja2.PackageLoader("cropdsl.output"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.filters |= {"figure": figure, "percent": percent, "place": place, "amount": amount}
    templates.filters |= {"counted": counted, "listing": listing, "parameter": _parameter, "signed": _signed}
    templates.filters["by_first"] = _by_first
    templates.globals["live"] = False
    return templates


def render(template: str, **content: Any) -> bytes:
    """A page from the templates. All its content is escaped."""
    return _templates().get_template(template).render(content).encode(errors="replace")
