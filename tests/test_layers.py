"""Imports point one way, in the order that docs/architecture.md gives."""

import re

from helpers import ROOT


def test_a_folder_imports_only_from_those_before_it():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.MULTILINE)
    order, package = re.findall(r"\w+", " ".join(rows)), ROOT / "cropdsl"
    backwards = [
        (str(path), imported)
        for path in package.rglob("*.py")
        if not (own := path.relative_to(package).parts[0].removesuffix(".py")).startswith("__")
        for imported in re.findall(r"from cropdsl\.(\w+)", path.read_text(encoding="utf-8"))
        if order.index(imported) > order.index(own)
    ]
    assert backwards == []
