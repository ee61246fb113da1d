"""Oversized and deeply nested input is refused by a process that has only 1 GB."""

import io
import os
import subprocess
import sys
import zipfile

import pytest
from helpers import BASE, run
from savings import ods, xlsx

resource = pytest.importorskip("resource", reason="this system cannot cap memory")

FROM_FILE = 'periods 1..2\nfarms from "f"\ncrops { name \n A }\n'
ROWS = [["name", "area"], ["N", "1"]]


def edited(workbook, old, new):
    file = io.BytesIO()
    with (
        zipfile.ZipFile(io.BytesIO(workbook)) as given,
        zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, True, 1) as own,
    ):
        for name in given.namelist():
            own.writestr(name, given.read(name).replace(old, new))
    return file.getvalue()


def members(count):
    return "name\n" + "\n".join(f"M{k}" for k in range(count))


def both_from(rule):
    return f'periods 1..9\nfarms from "f"\ncrops from "f"\n{rule}'


CASES = {
    "brackets": lambda: (BASE + "param p = " + "(" * 400_000 + "1" + ")" * 400_000, ""),
    "signs": lambda: (BASE + "param p = " + "-" * 500_000 + "1", ""),
    "choices": lambda: (BASE + "param p = " + "if yes then 1 else " * 50_000 + "1", ""),
    "model size": lambda: (BASE + "# padding\n" * 300_000, ""),
    "periods": lambda: (BASE.replace("1..3", "1..99999999999"), ""),
    "lag": lambda: (BASE.replace("1..3", "1..3 cyclic") + "forbid f: succession within 999999999", ""),
    "sums": lambda: (
        both_from("param p = sum(1 for a in farms, b in farms, c in farms where a == b or b == c)"),
        members(900),
    ),
    "plantings": lambda: (both_from(""), members(20_000)),
    "products": lambda: (both_from("synergy s per succession = 1"), members(700)),
    "rows": lambda: (FROM_FILE + "require r for each a in farms, b in farms: sum(1 per planting) <= 1", members(3000)),
    "neighbors": lambda: (FROM_FILE + "neighbors within 1e9", members(30_000)),
    "cells": lambda: (FROM_FILE, "name\n" + ",\n" * 16_000_000),
    "ragged rows": lambda: (
        FROM_FILE,
        "name," + ",".join(f"c{k}" for k in range(50_000)) + "\n" + "\n".join(f"M{k},1" for k in range(50_000)),
    ),
    "file size": lambda: (FROM_FILE, "x" * 60_000_000),
    "nested JSON": lambda: (FROM_FILE, '{"type": ' + "[" * 1_000_000),
    "far cell": lambda: (FROM_FILE, edited(xlsx(ROWS), b'"B2"', b'"XFD1048576"')),
    "zip bomb": lambda: (FROM_FILE, edited(xlsx(ROWS), b"<sheetData>", b"<sheetData>" + b" " * 250_000_000)),
    "repeated rows": lambda: (
        FROM_FILE,
        edited(ods(ROWS), b"<table:table-row>", b'<table:table-row table:number-rows-repeated="999999999">'),
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_refused_within_a_gigabyte(tmp_path, name):
    text, table = CASES[name]()
    (tmp_path / "m.crop").write_text(text)
    (tmp_path / "f").write_bytes(table if isinstance(table, bytes) else table.encode())
    smaller_files = ["--limit", "file_bytes=5e7"]
    cap = "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))"
    done = subprocess.run(
        [sys.executable, "-c", f"{cap}; from cropdsl.cli.main import main; main()", "check", "m.crop", *smaller_files],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # Each thread reserves address space.
    )
    assert done.returncode == 2, done.stderr[-500:]
    assert "the limit is" in done.stderr or "nested too deeply" in done.stderr, done.stderr[-500:]


def test_a_limit_can_be_changed(folder):
    (folder / "m.crop").write_text(BASE.replace("1..3", "1..1001"))
    assert "--limit periods=1001" in run("check", "m.crop", status=2).stderr
    assert "1,001 periods" in run("check", "m.crop", "--limit", "periods=2000").stdout
