"""Atomic output."""

import os
import signal
import subprocess
import sys

import pytest
from helpers import BASE, posix_only, run

from cropdsl.base.files import atomic_folder, atomic_write


def test_a_file_is_on_the_disk_before_it_replaces_the_old_one(tmp_path, monkeypatch):
    (tmp_path / "plan.csv").write_text("old")
    synced = []
    monkeypatch.setattr(
        os, "fsync", lambda file: synced.append((os.fstat(file).st_size, (tmp_path / "plan.csv").read_text()))
    )
    with atomic_write(tmp_path / "plan.csv") as file:
        file.write(b"newer")
    assert synced == [(5, "old")]


def test_ctrl_c_waits_until_all_files_of_a_folder_have_moved(tmp_path, monkeypatch):
    replace = os.replace

    def interrupted(*paths):
        replace(*paths)
        monkeypatch.undo()
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(os, "replace", interrupted)
    with pytest.raises(KeyboardInterrupt), atomic_folder(tmp_path) as draft:
        (draft / "a").touch()
        (draft / "b").touch()
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "b"]


def test_an_interruption_names_the_outputs_that_were_written(folder, monkeypatch):
    def interrupt(*_, **__):
        raise KeyboardInterrupt

    (folder / "m.crop").write_text(BASE)
    monkeypatch.setattr("cropdsl.output.report.write_report", interrupt)
    said = run("solve", "m.crop", "-o", "plan.csv", "--report", "plan.html", status=130).stderr
    assert "plan.csv had been written, and no other output was changed" in said
    assert "interrupted; no output was changed" in run("solve", "m.crop", "--report", "plan.html", status=130).stderr


@posix_only
@pytest.mark.parametrize("block", ["atomic_write('plan.csv')", "atomic_folder('parts')", "temporary_folder()"])
def test_sigterm_leaves_no_temporary_file(tmp_path, block):
    program = f"import signal; from cropdsl.base.files import *\nwith {block}: signal.raise_signal(signal.SIGTERM)"
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=os.environ | {"TMPDIR": str(tmp_path)})
    assert done.returncode == -signal.SIGTERM
    assert list(tmp_path.iterdir()) == []
