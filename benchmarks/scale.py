"""The whole `cropdsl solve` command on large random instances: python benchmarks/scale.py"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from cropdsl.output.text import percent, table
from cropdsl.starter.generator import benchmark_files


def measure(farms, seed, gap):
    with tempfile.TemporaryDirectory() as folder:
        for name, text in benchmark_files(farms, 27, seed=seed).items():
            Path(folder, name).write_text(text)
        command = [sys.executable, "-m", "cropdsl", "solve", "model.crop", "--json", "--gap", str(gap)]
        began = time.perf_counter()
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.PIPE) as child:
            answer, usage = json.load(child.stdout), os.wait4(child.pid, 0)[2]
        seconds, megabytes = time.perf_counter() - began, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return f"{farms:,}", seed, f"{gap:.2%}", percent(answer["gap"]), f"{seconds:.1f}", f"{megabytes:,.0f}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=12)
    args = parser.parse_args()
    measure(100, 7, 0.0001)  # Fills the cache of compiled kernels.
    runs = [(1000, seed, gap) for gap in (0.001, 0.0001) for seed in range(args.seeds)]
    runs += [(10_000, 0, 0.0001), (10_000, 5, 0.001), (10_000, 7, 0.001)]
    print(table([("farms", "seed", "gap asked", "proven", "seconds", "MB"), *(measure(*run) for run in runs)], 0))


if __name__ == "__main__":
    main()
