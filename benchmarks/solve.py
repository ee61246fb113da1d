"""Plan quality and proven gap at 1, 10 and 60 s, beside other solvers: python benchmarks/solve.py

Each run has its own process, and its libraries are loaded before the clock starts. cropdsl starts from text.
HiGHS, SCIP and toulbar2 use one core each, so two of them run at a time; the others run alone.
"""

import argparse
import json
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import rivals
from holdings import holdings
from instance import instance, load

import cropdsl
from cropdsl.output.text import percent, table
from cropdsl.starter.generator import benchmark_files

TIMES = (1, 10, 60)
TWENTIETH = 3
CASES = ["100x6", "25x27", "100x27", "1000x27", "1", "10"]
RIVALS = {"toulbar2": rivals.toulbar2, "CP-SAT": rivals.cp_sat, "HiGHS": rivals.highs, "SCIP": rivals.scip}


def by_cropdsl(files, seconds):
    cropdsl.solve(load(holdings(1)), time_limit=2)
    began = time.monotonic()
    model = load(files)
    result = cropdsl.solve(model, time_limit=max(0, seconds - (time.monotonic() - began)))
    proven_in = time.monotonic() - began if result.status == "optimal" else None
    return [{"objective": result.objective, "bound": result.bound, "proven_in": proven_in}]


def measure(name, case, times):
    """A case is FARMSxCROPS of the rotation benchmark, or a number of holdings."""
    size = [int(part) for part in case.split("x")]
    files = benchmark_files(*size) if "x" in case else holdings(*size)
    if name == "cropdsl":
        return by_cropdsl(files, times[0])
    if name == "toulbar2":
        rivals.toulbar2(instance(2, 3), times)
        return rivals.toulbar2(instance(*size), times)
    __import__({"CP-SAT": "ortools.sat.python.cp_model", "HiGHS": "highspy", "SCIP": "pyscipopt"}[name])
    return RIVALS[name]((files, load(files).land.edges), times)


def in_own_process(name, case, times):
    command = [sys.executable, __file__, "--one", name, "--cases", case, "--times", *map(str, times)]
    try:
        done = subprocess.run(command, capture_output=True, text=True, timeout=1.2 * times[-1] + 6, check=True)
    except subprocess.TimeoutExpired:
        return [{}] * len(times)
    return json.loads(done.stdout.splitlines()[-1])


def by_time(name, case, times):
    """A solver that plans for its limit, or cannot be watched, runs once for each time until it has a proof."""
    if name not in ("cropdsl", "toulbar2"):
        return dict(zip(times, in_own_process(name, case, times)))
    runs = {}
    for seconds in times:
        proven = [run for run in runs.values() if run.get("proven_in")]
        runs[seconds] = proven[0] if proven else in_own_process(name, case, [seconds])[0]
    return runs


def cell(run, best):
    objective, bound = run.get("objective"), run.get("bound")
    if objective is None:
        return "no plan"
    return f"{objective / best:.2%} / {'-' if bound is None else percent(max(0, bound - objective) / abs(objective))}"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", nargs="+", default=CASES)
    parser.add_argument("--times", nargs="+", type=int, default=TIMES)
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(json.dumps(measure(args.one, args.cases[0], args.times)))
        return

    cropdsl.solve(load(holdings(1)), gap=0.02)  # Compiles the kernels.
    runs = {(case, "cropdsl"): by_time("cropdsl", case, sorted({*args.times, TWENTIETH})) for case in args.cases}
    runs |= {(case, "CP-SAT"): by_time("CP-SAT", case, args.times) for case in args.cases if "x" not in case}
    on_one_core = [(case, name) for case in args.cases for name in (["toulbar2"] if "x" in case else ["HiGHS", "SCIP"])]
    with ThreadPoolExecutor(2) as pool:
        runs |= dict(zip(on_one_core, pool.map(lambda run: by_time(run[1], run[0], args.times), on_one_core)))

    rows = [("case", "solver", *(f"{seconds} s: quality / gap" for seconds in args.times), "seconds to 0.01%")]
    for case in args.cases:
        results = {name: runs[case, name] for name in ("cropdsl", *RIVALS) if (case, name) in runs}
        best = max(run.get("objective") or 0 for result in results.values() for run in result.values())
        for name, result in results.items():
            proven_in = result[args.times[-1]].get("proven_in")
            cells = [cell(result[seconds], best) for seconds in args.times]
            rows.append((case, name, *cells, f"{proven_in:.2f}" if proven_in else "-"))
        rows.append((case, f"cropdsl in {TWENTIETH} s", cell(results["cropdsl"][TWENTIETH], best), "", "", ""))
    print(table(rows, 2))


if __name__ == "__main__":
    main()
