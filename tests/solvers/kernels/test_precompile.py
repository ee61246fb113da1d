"""Forks, signals, threads and the cache of machine code. Each case that needs a process of its own gets one."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest
from helpers import MODELS, close

from cropdsl.solvers.kernels import compiling

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="these look at processes as Linux shows them")

SOLVE = f"""
import cropdsl
model = cropdsl.load({str(MODELS / "rotation-100x27/model.crop")!r})
"""

USES_THE_CACHE = (
    SOLVE
    + """
from cropdsl.solvers.kernels.passing import sweep
assert cropdsl.solve(model, "structured", gap=0.01).status == "optimal"
print(len(sweep.stats.cache_hits), len(sweep.stats.cache_misses))
"""
)


def python(script, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True, timeout=200
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


@pytest.fixture
def cache(tmp_path):
    """A complete copy of the cache, under a folder that NUMBA_CACHE_DIR can name."""
    own = compiling.cache_folder()
    return Path(shutil.copytree(own, tmp_path / own.name))


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_no_child_that_compiles_outlives_its_parent(tmp_path, number):
    def children_of(parent):
        return [
            child
            for task in Path(f"/proc/{parent}/task").iterdir()
            for child in (task / "children").read_text().split()
        ]

    def is_running(child):
        status = Path(f"/proc/{child}/stat")
        return status.exists() and status.read_text().rpartition(") ")[2][0] != "Z"

    script = SOLVE + 'cropdsl.solve(model, "structured")'
    with subprocess.Popen(
        [sys.executable, "-c", script], env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    ) as parent:
        while not (children := children_of(parent.pid)):
            assert parent.poll() is None
            time.sleep(0.05)
        parent.send_signal(number)
    while any(map(is_running, children)):
        time.sleep(0.05)
    assert parent.returncode == -number
    assert list(tmp_path.rglob(compiling.COMPLETE)) == []


def test_the_first_solve_compiles_outside_its_limit_and_gives_the_same_plan(cache, tmp_path):
    """conftest.py has compiled every kernel. Here a large one is missing, which takes seconds to compile."""

    def called(*arguments):
        command = [sys.executable, "-m", "cropdsl", *arguments]
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
        return subprocess.run(command, capture_output=True, text=True, env=environment, check=True)

    for path in (cache / compiling.COMPLETE, *cache.glob("growing.grow*")):
        path.unlink()
    assert "compiling" not in called("solve", MODELS / "rotation-5x6/model.crop").stderr
    arguments = ("solve", MODELS / "rotation-100x27/model.crop", "--json", "--time-limit", "5")
    first, later = called(*arguments), called(*arguments)
    assert "compiling" in first.stderr
    assert "compiling" not in later.stderr
    assert json.loads(first.stdout)["status"] == "optimal"
    assert json.loads(first.stdout)["objective"] == close(json.loads(later.stdout)["objective"])
    assert str(tmp_path) in called("warmup").stdout


def test_damaged_files_in_the_cache_are_compiled_again(cache, tmp_path):
    (index,) = cache.glob("passing.sweep*.nbi")
    (machine_code,) = cache.glob("passing.link_maxima*.nbc")
    index.write_bytes(b"")
    machine_code.write_bytes(b"")
    assert python(USES_THE_CACHE, NUMBA_CACHE_DIR=str(tmp_path)) == ["0", "1"]
    assert index.stat().st_size > 0
    assert machine_code.stat().st_size > 0


def test_a_folder_whose_path_is_too_long_for_the_files_is_passed_over(tmp_path):
    room = os.pathconf(tmp_path, "PC_PATH_MAX") - len(f"{tmp_path}/{compiling.cache_folder().name}") - 30
    deep = tmp_path.joinpath(*["d" * 99] * (room // 100), "e" * (room % 100))
    script = "from cropdsl.solvers.kernels.compiling import cache_folder; print(cache_folder())"
    assert python(script, NUMBA_CACHE_DIR=str(deep)) == [str(compiling.cache_folder())]
    longest = max(len(path.name) for path in compiling.cache_folder().glob("*.nbc"))
    assert longest + len(".tmp.0123456789abcdef") <= compiling.LONGEST_NAME


def test_a_cache_that_misses_a_kernel_is_not_called_complete(cache, tmp_path):
    (index,) = cache.glob("passing.link_maxima*.nbi")
    for path in (cache / compiling.COMPLETE, index):
        path.unlink()
    index.mkdir()  # Nothing can be saved under this name.
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    done = subprocess.run([sys.executable, "-m", "cropdsl", "warmup"], capture_output=True, text=True, env=environment)
    assert done.returncode == 2
    assert not ((cache / compiling.COMPLETE).exists())
    assert "could not be stored" in done.stderr


def test_without_numbas_private_classes_its_own_cache_is_used_and_the_clock_waits(tmp_path):
    script = """
import time, numpy
from numba.core import caching
del caching.CompileResultCacheImpl
from cropdsl.solvers.auto.warmup import _dual
from cropdsl.solvers.kernels.passing import sweep
from cropdsl.solvers.runtime import clock
relaxation = _dual()
behind = time.monotonic() - clock.now()
relaxation.sweep(1.0)
print(len(sweep.stats.cache_hits), time.monotonic() - clock.now() > behind + 0.01)
"""
    assert [python(script, NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2)] == [["0", "True"], ["1", "False"]]
    assert list(tmp_path.glob("kernels-*/*/passing.sweep*.nbc"))


def test_a_complete_cache_is_used_although_it_is_read_only(cache, tmp_path):
    # Permissions do not bind root, so the child is told that it may not write.
    read_only = "import os; os.access = lambda path, mode, **_: mode != os.W_OK\n"
    printed = python(f"{read_only}{USES_THE_CACHE}print(sweep.stats.cache_path)", NUMBA_CACHE_DIR=str(tmp_path))
    assert printed == ["1", "0", str(cache)]


def test_every_kernel_runs_from_the_cache_without_what_only_compiling_needs(cache, tmp_path):
    script = """
import sys
from cropdsl.solvers.auto.warmup import load_kernels
load_kernels()
print("numba.np.arraymath" in sys.modules)
"""
    assert python(script, NUMBA_CACHE_DIR=str(tmp_path)) == ["False"]
