"""An output that cannot be written is found before the search, and loses no result after it."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest
from helpers import BASE, posix_only, run

from cropdsl.solvers import solve


@pytest.fixture(autouse=True)
def model(folder):
    (folder / "m.crop").write_text(
        BASE + "param k = 1 benefit v per planting = k * crop.worth benefit w per distinct crop = 1"
    )


def refuse(monkeypatch, is_locked):
    """As Windows does for a workbook that Excel has opened in the meantime."""
    replace = os.replace

    def locked(draft, target):
        if is_locked(Path(target)):
            raise PermissionError(errno.EACCES, "Permission denied")
        replace(draft, target)

    monkeypatch.setattr(os, "replace", locked)


@posix_only
@pytest.mark.parametrize("name", ["link.csv", "x" * 300 + ".csv"], ids=["a link to nowhere", "too long"])
def test_a_file_that_cannot_be_made_is_refused_before_the_search(folder, monkeypatch, name):
    (folder / "link.csv").symlink_to(folder / "gone/plan.csv")
    monkeypatch.setattr(solve, "solve", lambda *_, **__: pytest.fail("it searched"))
    assert "cannot write this file" in run("solve", "m.crop", "-o", name, status=2).stderr


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (("solve", "-o"), "out.xlsx"),
        (("solve", "--report"), "out.html"),
        (("sweep", "--vary", "k=1,2", "-o"), "out.csv"),
        (("compare", "--solvers", "highs", "-o"), "out.csv"),
        (("tradeoff", "--term", "w", "-o"), "out.html"),
    ],
)
def test_a_result_is_saved_under_a_free_name_if_its_file_is_locked(folder, monkeypatch, command, name):
    taken, free = (name.replace(".", f"-{number}.") for number in (2, 3))
    (folder / taken).write_text("mine")
    refuse(monkeypatch, lambda target: target.name == name)
    done = run(command[0], "m.crop", *command[1:], name, status=2)
    assert f"it was saved as {free} instead" in done.stderr
    assert f"wrote {free}" in done.stdout
    assert (folder / taken).read_text() == "mine"
    assert (folder / free).exists()


def test_the_folder_for_temporary_files_is_next_and_the_plan_is_printed_in_any_case(folder, monkeypatch):
    (folder / "temporary").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder / "temporary"))
    refuse(monkeypatch, lambda target: target.parent.name != "temporary")
    run("solve", "m.crop", "-o", "plan.csv", status=2)
    assert "North" in (folder / "temporary/plan-2.csv").read_text()
    refuse(monkeypatch, lambda _: True)
    done = run("solve", "m.crop", "-o", "plan.csv", status=2)
    assert "North" in done.stdout
    assert "wrote" not in done.stdout


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no device that is always full")
def test_a_full_standard_output_is_an_error_and_the_file_is_written(folder):
    with open("/dev/full", "w") as full:
        command = [sys.executable, "-m", "cropdsl", "solve", "m.crop", "-o", "plan.csv"]
        done = subprocess.run(command, stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 2
    assert done.stderr == "error: cannot write to standard output: No space left on device\n"
    assert (folder / "plan.csv").exists()


@pytest.mark.parametrize(("rows", "is_empty"), [("North,1,\n", True), ("North,1,\nSouth,2,Oats\n", False)])
def test_a_pins_file_that_pins_nothing_gets_a_warning(folder, rows, is_empty):
    (folder / "m.crop").write_text(BASE)
    (folder / "kept.csv").write_text("farm,period,crop\n" + rows)
    said = run("solve", "m.crop", "--fix", "kept.csv").stderr
    assert ("kept.csv: warning: this file pins nothing" in said) == is_empty
