"""Compiling inner loops with Numba, and keeping the machine code on disk."""

import os
import shutil
import subprocess
import sys

from helpers import ROOT

from cropdsl.solvers.kernels import compiling


def test_an_edit_to_any_kernels_file_changes_the_cache(tmp_path):
    sources = shutil.copytree(ROOT / "cropdsl/solvers/kernels", tmp_path / "s", ignore=lambda *_: ["__pycache__"])
    keys = [compiling.sources_key(sources), compiling.sources_key(sources)]
    for name in ("passing.py", "graph.py"):
        (sources / name).write_text((sources / name).read_text(encoding="utf-8") + "\n", encoding="utf-8")
        keys.append(compiling.sources_key(sources))
    assert keys[0] == keys[1]
    assert len(set(keys)) == 3


def test_every_kernel_lives_where_the_cache_looks():
    users = [path for path in (ROOT / "cropdsl").rglob("*.py") if "@kernel" in path.read_text(encoding="utf-8")]
    assert {path.parent.name for path in users} == {"kernels"}


def test_a_cache_for_a_generic_processor_is_not_taken_for_that_of_this_one(tmp_path):
    def folder(**settings):
        program = "from cropdsl.solvers.kernels.compiling import cache_folder; print(cache_folder())"
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)} | settings
        return subprocess.check_output([sys.executable, "-c", program], env=environment)

    assert folder(NUMBA_CPU_NAME="generic") != folder()
