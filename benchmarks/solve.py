"""Plan quality and proven gap beside other solvers: python benchmarks/solve.py PART

`rotation` sets cropdsl against toulbar2. The other parts are families of generated farms. There each peer first tries
its settings on seed 0, and then runs the best of them on five seeds that nothing was tuned on. For `holding` and
`estate` it has two formulations by hand. For the others it gets the MPS file that cropdsl writes, at no cost in time.

Each run has its own process, and its libraries are loaded before the clock starts. cropdsl starts from text. Runs that
use one core go two at a time.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

import rivals
from families import FAMILIES
from instance import instance, load

import cropdsl
from cropdsl.output.text import percent, table
from cropdsl.starter.generator import benchmark_files

SEEDS = range(101, 106)
SIZES = ((100, 6), (25, 27), (100, 27), (1000, 27))
MIPS = {"holding": rivals.holdings_mip, "estate": rivals.estate_mip}
FROM_MPS = {"CP-SAT": rivals.cp_sat_on_file, "HiGHS": rivals.highs_on_file}
KINDS = ("market_garden", "dairy", "store", "contracts")
PEERS = {
    "CP-SAT": (rivals.cp_sat, "ortools.sat.python.cp_model"),
    "HiGHS": (rivals.highs, "highspy"),
    "SCIP": (rivals.scip, "pyscipopt"),
}
SETTINGS = {
    "CP-SAT": [{"workers": 8}, *({"workers": count, "subsolver": "quick_restart_no_lp"} for count in (1, 2))],
    "HiGHS": [{}, {"mip_heuristic_effort": 0.5}],
    "SCIP": [{"heuristics": "DEFAULT"}, {"heuristics": "AGGRESSIVE"}],
}


def by_cropdsl(files, seconds):
    # These load the libraries and the kernels.
    cropdsl.solve(load(benchmark_files(100, 27, seed=1)))
    cropdsl.solve(load(FAMILIES["holding"](0)), time_limit=0.7)
    began = time.monotonic()
    model = load(files)
    result = cropdsl.solve(model, time_limit=seconds and max(0, seconds - (time.monotonic() - began)))
    return [{"objective": result.objective, "bound": result.bound, "seconds": time.monotonic() - began}]


def measure(solver, times, size=None, family=None, seed=0, is_compact=False, settings=None):
    """The objective and the bound at each of the times."""
    if solver == "toulbar2":
        rivals.toulbar2(instance(2, 3), times)
        return rivals.toulbar2(instance(*size), times)
    files = benchmark_files(*size) if size else FAMILIES[family](seed)
    if solver == "cropdsl":
        return by_cropdsl(files, times[0])
    solve, module = PEERS[solver]
    __import__(module)
    if family in KINDS:
        with tempfile.TemporaryDirectory() as folder:
            cropdsl.write_model(load(files), path := f"{folder}/model.mps")
            return [FROM_MPS[solver](path, seconds, settings) for seconds in times]
    edges = load(files).land.edges
    return solve(lambda: MIPS[family](files, edges, is_compact), times, settings)


def in_own_process(run):
    command = [sys.executable, __file__, "one", "--run", json.dumps(run)]
    patience = 1.2 * (run["times"][-1] or 60) + 6
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=patience, check=True)
    except subprocess.TimeoutExpired:
        return [{}] * len(run["times"])
    return json.loads(done.stdout.splitlines()[-1])


def results_of(runs):
    def is_on_one_core(run):
        return run["solver"] != "cropdsl" and run.get("settings", {}).get("workers", 1) == 1

    with ThreadPoolExecutor(2) as pool:
        paired = iter(list(pool.map(in_own_process, filter(is_on_one_core, runs))))
    return [next(paired) if is_on_one_core(run) else in_own_process(run) for run in runs]


def gap(result):
    if result.get("objective") is None or result.get("bound") is None:
        return None
    return max(0, result["bound"] - result["objective"]) / abs(result["objective"])


def rotation(seconds):
    yield "farms x crops", "solver", "seconds", "proven gap"
    runs = [{"solver": name, "size": size, "times": [seconds]} for size in SIZES for name in ("cropdsl", "toulbar2")]
    for run, (result,) in zip(runs, results_of(runs)):
        took = result.get("seconds") or result.get("proven_in")
        yield "{} x {}".format(*run["size"]), run["solver"], f"{took:.2f}" if took else "-", percent(gap(result))


def best_settings(family, seconds):
    """For each peer, the run that had the best plan on seed 0."""
    trials = [
        {"solver": peer, "family": family, "times": [seconds], "is_compact": is_compact, "settings": settings}
        for peer in (FROM_MPS if family in KINDS else PEERS)
        for settings in SETTINGS[peer]
        for is_compact in ([False] if family in KINDS else [False, True])
    ]
    ranked = sorted(zip(trials, results_of(trials)), key=lambda trial: trial[1][0].get("objective") or 0)
    return {run["solver"]: run for run, _ in ranked}


def compared(family, times):
    runs = {}
    for peer, best in sorted(best_settings(family, times[0]).items()):
        label = f"{peer}, {'compact' if best['is_compact'] else 'flow'}, {best['settings']}"
        runs[label] = best | {"times": times}
    for seconds in (None, *times):
        runs[f"cropdsl, limit {seconds}"] = {"solver": "cropdsl", "family": family, "times": [seconds]}
    results = iter(results_of([run | {"seed": seed} for run in runs.values() for seed in SEEDS]))
    by_seed = {label: [next(results) for _ in SEEDS] for label in runs}
    best = [max(own[k][-1].get("objective") or 0 for own in by_seed.values()) for k in range(len(SEEDS))]

    yield "solver", "seconds", "of the best plan: median", "least", "most", "median proven gap"
    for label, own in by_seed.items():
        for seconds, row in zip(runs[label]["times"], zip(*own)):
            shares = [(result.get("objective") or 0) / top for result, top in zip(row, best)]
            gaps = [gap(result) for result in row]
            yield (
                label,
                str(seconds or f"{statistics.median(result['seconds'] for result in row):.1f}"),
                *(f"{figure(shares):.2%}" for figure in (statistics.median, min, max)),
                percent(None if None in gaps else statistics.median(gaps)),
            )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["rotation", *MIPS, *KINDS, "one"])
    parser.add_argument("--times", nargs="+", type=int, default=[10, 30])
    parser.add_argument("--run", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.part == "one":
        print(json.dumps(measure(**args.run)))
        return
    subprocess.run([sys.executable, "-m", "cropdsl", "warmup"], check=True, capture_output=True)
    rows = rotation(args.times[-1]) if args.part == "rotation" else compared(args.part, args.times)
    print(table(list(rows), 2))


if __name__ == "__main__":
    main()
