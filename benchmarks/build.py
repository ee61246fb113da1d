"""How long the rotation benchmark takes to build, beside hand-written peers: python benchmarks/build.py

Each build runs in a new process, after one tiny build that loads the libraries. The best of up to seven counts.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time

import peers
from instance import instance, load

import cropdsl
from cropdsl.output.text import table
from cropdsl.targets.files import write_model


def write_lp(data):
    with open("model.lp", "wb") as file:
        write_model(load(data.files), "lp", file, formulation="quadratic")


BUILDERS = {
    "cropdsl BQM": lambda data: cropdsl.to_bqm(load(data.files)),
    "NumPy floor": peers.numpy_floor,
    "NumPy with names": peers.numpy_named,
    "dimod loops": peers.dimod_loops,
    "PyQUBO": peers.pyqubo_expression,
    "Amplify": peers.amplify_arrays,
    "cropdsl gurobipy": lambda data: cropdsl.to_gurobi(load(data.files), formulation="quadratic"),
    "gurobipy matrix API": peers.gurobi_matrix,
    "gurobipy quicksum": peers.gurobi_quicksum,
    "cropdsl LP file": write_lp,
    "Gurobi's LP writer": lambda model: model.write("model.lp"),
}
# Not timed: Gurobi's writer is handed the finished model, while ours starts from text.
PREPARED = {"Gurobi's LP writer": lambda data: BUILDERS["cropdsl gurobipy"](data).model}
SLOW = {"dimod loops", "PyQUBO", "Amplify", "gurobipy quicksum"}
RATIOS = [
    ("cropdsl BQM", "NumPy floor", "at most 1.5"),
    ("cropdsl BQM", "NumPy with names", "at most 1.5"),
    ("PyQUBO", "cropdsl BQM", "at least 40"),
    ("dimod loops", "cropdsl BQM", "at least 7"),
    ("gurobipy quicksum", "cropdsl gurobipy", "at least 15"),
    ("cropdsl LP file", "Gurobi's LP writer", "at most 1"),
]


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(name, farms):
    build, prepare = BUILDERS[name], PREPARED.get(name, lambda data: data)
    build(prepare(instance(5)))
    data = prepare(instance(farms))
    before, user, began = peak_megabytes(), os.times().user, time.perf_counter()
    built = build(data)
    seconds, peak = time.perf_counter() - began, peak_megabytes()
    user = os.times().user - user
    del built  # Only now, so that freeing it is not timed.
    return {"seconds": seconds, "user": user, "added": peak - before, "peak": peak}


def in_own_process(name, farms):
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, __file__, "--one", name, "--farms", str(farms)]
        done = subprocess.run(command, capture_output=True, text=True, cwd=folder)
    if done.returncode:
        sys.exit(f"{name} failed at {farms} farms: {done.stderr.strip()[-300:]}")
    return json.loads(done.stdout.splitlines()[-1])


def best_of_each(runs, repeats):
    """The builders take turns, so that a slow spell of the machine hits them alike."""
    results = {run: [] for run in runs}
    for _ in range(repeats):
        for run, own in results.items():
            if sum(result["seconds"] for result in own) < 20:
                own.append(in_own_process(*run))
    return {run: min(own, key=lambda result: result["seconds"]) for run, own in results.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=int, nargs="+", default=[100, 1000, 10_000])
    parser.add_argument("--only", nargs="+", choices=BUILDERS, default=list(BUILDERS), metavar="BUILDER")
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(json.dumps(measure(args.one, args.farms[0])))
        return
    runs = [(name, farms) for farms in args.farms for name in args.only if farms <= 1000 or name not in SLOW]
    found = best_of_each(runs, args.repeats)
    rows = [
        (name, f"{farms:,}", f"{r['seconds']:.3f}", f"{r['user']:.2f}", f"{r['added']:.0f}", f"{r['peak']:.0f}")
        for (name, farms), r in found.items()
    ]
    print(table([("builder", "farms", "seconds", "user CPU", "MB added", "MB peak"), *rows]), end="\n\n")
    for one, other, target in RATIOS:
        if (one, 1000) in found and (other, 1000) in found:
            ratio = found[one, 1000]["seconds"] / found[other, 1000]["seconds"]
            print(f"{one} / {other} at 1,000 farms: {ratio:.2f} (target: {target})")
    for (name, farms), small in found.items():
        if name.startswith(("cropdsl", "NumPy")) and (large := found.get((name, 10 * farms))):
            growth = (large[what] / max(small[what], 1e-9) for what in ("seconds", "user", "added"))
            shown = "{:.1f} × time, {:.1f} × user CPU, {:.1f} × memory".format(*growth)
            print(f"{name}, ten times {farms:,} farms: {shown} (target: at most 12)")


if __name__ == "__main__":
    main()
