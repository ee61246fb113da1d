"""The default solver beside others, at one time limit: python benchmarks/solve.py

Each run has its own process, starts from the model's text, and stops at a proven gap of 0.1%. Libraries are loaded
before the clock starts. The peers use one core each, so two of them run at a time.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor

from instance import load

import cropdsl
from cropdsl.output.text import figure, percent, table
from cropdsl.starter.generator import benchmark_files
from cropdsl.targets.files import write_model

GAP = 1e-3
SIZES = ["5x6", "100x6", "25x27", "100x27", "1000x27"]
MOST_FOR_TABU = 20_000  # It keeps the couplings as a dense matrix.


def by_cropdsl(solver, **options):
    def solve(model, seconds):
        result = cropdsl.solve(model, solver, time_limit=seconds, gap=GAP, **options)
        return result.objective, result.bound

    return solve


def by_scip(model, seconds):
    import pyscipopt

    deadline, scip = time.monotonic() + seconds, pyscipopt.Model()
    scip.hideOutput()
    with tempfile.TemporaryDirectory() as folder:
        with open(f"{folder}/model.lp", "wb") as file:
            write_model(model, "lp", file, formulation="quadratic")
        scip.readProblem(file.name)
    scip.setParams({"limits/time": max(0, deadline - time.monotonic()), "limits/gap": GAP})
    scip.optimize()
    return scip.getObjVal() if scip.getNSols() else None, scip.getDualbound() if scip.getDualbound() < 1e19 else None


def by_annealing(model, seconds):
    return by_cropdsl("anneal", reads=min(20_000, 40_000_000 // model.size), sweeps=2000)(model, seconds)


def by_tabu(model, seconds):
    from dwave.samplers import TabuSampler

    if model.size > MOST_FOR_TABU:
        sys.exit("too large")
    return by_cropdsl(TabuSampler(), reads=1, parameters={"timeout": int(900 * seconds)})(model, seconds)


SOLVERS = {
    "structured": by_cropdsl("structured"),
    "HiGHS, linear": by_cropdsl("highs"),
    "SCIP, quadratic": by_scip,
    "annealing": by_annealing,
    "tabu": by_tabu,
}


def measure(name, size, seconds):
    SOLVERS[name](load(benchmark_files(25, 6, seed=7)), 60 if name == "structured" else 0.2)
    files, began = benchmark_files(*map(int, size.split("x"))), time.perf_counter()
    objective, bound = SOLVERS[name](load(files), seconds)
    return {"objective": objective, "bound": bound, "seconds": time.perf_counter() - began}


def in_own_process(name, size, seconds):
    command = [sys.executable, __file__, "--one", name, "--sizes", size, "--seconds", str(seconds)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=1.5 * seconds + 15)
    except subprocess.TimeoutExpired:
        return {"failed": "overran"}
    return {"failed": done.stderr.strip()[-20:] or "crashed"} if done.returncode else json.loads(done.stdout)


def time_to_gap(run):
    proven = None not in (run.get("objective"), run.get("bound"))
    return run["seconds"] if proven and run["bound"] - run["objective"] <= 1.001 * GAP * run["objective"] else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", nargs="+", default=SIZES, metavar="FARMSxCROPS")
    parser.add_argument("--seconds", type=float, default=100)
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(json.dumps(measure(args.one, args.sizes[0], args.seconds)))
        return
    runs = {(size, "structured"): in_own_process("structured", size, args.seconds) for size in args.sizes}
    peers = [(size, name) for size in args.sizes for name in SOLVERS if name != "structured"]
    with ThreadPoolExecutor(2) as pool:
        runs |= dict(zip(peers, pool.map(lambda run: in_own_process(run[1], run[0], args.seconds), peers)))
    rows = [("size", "solver", "objective", "proven gap", "seconds to 0.1%")]
    for size, name in ((size, name) for size in args.sizes for name in SOLVERS):
        run = runs[size, name]
        objective, bound, seconds = run.get("objective"), run.get("bound"), time_to_gap(run)
        gap = None if None in (objective, bound) else (bound - objective) / abs(objective)
        rows.append(
            (size, name, run.get("failed") or figure(objective), percent(gap), f"{seconds:.3f}" if seconds else "-")
        )
    print(table(rows, 2), end="\n\n")
    for size in args.sizes:
        ours, theirs = (time_to_gap(runs[size, name]) for name in ("structured", "SCIP, quadratic"))
        if ours:
            print(f"{size}: {'' if theirs else 'over '}{(theirs or args.seconds) / ours:,.0f} times sooner than SCIP")


if __name__ == "__main__":
    main()
