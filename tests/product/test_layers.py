"""Imports point one way, in the order that docs/architecture.md gives, and no two classes share a name."""

import re
from collections import Counter
from graphlib import TopologicalSorter

import pytest
from helpers import ROOT

PACKAGE = ROOT / "cropdsl"
TABLES = re.findall(r"(?:^\| `.*\n)+", (ROOT / "docs/architecture.md").read_text(encoding="utf-8"), re.MULTILINE)


def levels(table):
    """The row of each folder or module in the first column."""
    return {name: row for row, line in enumerate(table.splitlines()) for name in re.findall(r"\w+", line.split("|")[1])}


@pytest.mark.parametrize(("package", "table"), [("cropdsl", 0), ("cropdsl.solvers", 1)])
def test_a_folder_imports_only_from_the_rows_above_its_own(package, table):
    level = levels(TABLES[table])
    folder = ROOT / package.replace(".", "/")
    imports = {
        (own, imported)
        for path in folder.rglob("*.py")
        if not (own := path.relative_to(folder).parts[0].removesuffix(".py")).startswith("__")
        for imported in re.findall(rf"from {package}\.(\w+)", path.read_text(encoding="utf-8"))
    }
    assert len(imports) > 20
    assert [(own, other) for own, other in imports if own != other and level[other] >= level[own]] == []


def test_no_files_import_each_other_in_a_circle():
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts): path for path in PACKAGE.rglob("*.py")}
    imports = {
        name: {
            f"{home}.{member}" if f"{home}.{member}" in modules else home
            for home, member in re.findall(r"from (cropdsl[\w.]*) import \(?\s*(\w+)", path.read_text(encoding="utf-8"))
        }
        for name, path in modules.items()
    }
    assert len(list(TopologicalSorter(imports).static_order())) >= len(modules)  # A circle raises CycleError.


def test_no_two_classes_share_a_name():
    texts = (path.read_text(encoding="utf-8") for path in PACKAGE.rglob("*.py"))
    counts = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.MULTILINE))
    assert counts["Model"] == 1
    assert [name for name, count in counts.items() if count > 1] == []


def test_each_test_file_is_named_after_its_module_and_imports_no_other():
    for path in (ROOT / "tests").rglob("test_*.py"):
        module = PACKAGE / path.relative_to(ROOT / "tests").with_name(path.name.removeprefix("test_"))
        assert module.exists() or path.parent.name == "product"
        assert not re.search(r"^(from|import) test_", path.read_text(encoding="utf-8"), re.MULTILINE)
