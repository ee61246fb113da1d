"""What the HTML pages share: the templates, and colours that survive colour blindness and a grey printer."""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Any

import jinja2

from cropdsl.base.display import FILLS
from cropdsl.output.text import amount, figure, percent, place

# Each colour has its own hatching as well.
_HATCHINGS = ((), (45,), (0,), (135,), (90,), (45, 135), (0, 90), (20,), (110,), (20, 110))


@dataclass(frozen=True)
class Shade:
    """How one family or crop is drawn: a colour, and hatching at these angles."""

    name: str
    fill: str
    angles: tuple[int, ...]


def shades(names: tuple[str, ...]) -> list[Shade]:
    return [Shade(name, FILLS[k % len(FILLS)], _HATCHINGS[k % len(_HATCHINGS)]) for k, name in enumerate(names)]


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
    return templates


def render(template: str, **content: Any) -> bytes:
    """A page from the templates. All its content is escaped."""
    return _templates().get_template(template).render(content).encode(errors="replace")
