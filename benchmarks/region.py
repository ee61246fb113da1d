"""A region on two threads, and on a Dask cluster of two worker processes: python benchmarks/region.py [HOLDINGS ...]

Each run has its own process, and the same limit: so many seconds for each hundred holdings. `hierarchical` finds
no first plan at this size, so it starts from one that the local search found in as much time again.
"""

import argparse
import contextlib
import json
import pickle
import resource
import subprocess
import sys

from holdings import holdings
from instance import load

import cropdsl
from cropdsl.output.text import table

SOLVERS = {"auto": {}, "hierarchical": {"cluster_solver": "highs", "cluster_size": 10}}


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(count, solver, on_dask, seconds):
    import distributed

    sent = []
    submit = distributed.Client.submit

    def counting(client, *task, **options):
        sent.append(len(pickle.dumps(task)))
        return submit(client, *task, **options)

    distributed.Client.submit = counting
    with contextlib.ExitStack() as stack:
        options = dict(SOLVERS[solver])
        if on_dask:
            settings = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
            cluster = stack.enter_context(distributed.LocalCluster(**settings))
            options["scheduler"] = cluster.scheduler_address
        model = load(holdings(count, 301))
        start = cropdsl.solve(model, "local", time_limit=seconds).plan if solver == "hierarchical" else None
        result = cropdsl.solve(model, solver, time_limit=seconds, start=start, **options)
        workers = stack.enter_context(cluster.get_client()).run(peak_megabytes).values() if on_dask else []
        source = result.details.get("plan_from", "")
        return source, result.seconds, result.objective, peak_megabytes(), list(workers), len(sent), sum(sent) / 1e6


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("holdings", nargs="*", type=int, default=[300, 1000])
    parser.add_argument("--seconds", type=float, default=6)
    parser.add_argument("--solvers", nargs="+", choices=SOLVERS, default=list(SOLVERS))
    parser.add_argument("--run", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.run:
        print(json.dumps(measure(*args.run)))
        return
    costs = ("client MB", "workers' MB", "tasks", "MB sent")
    rows = [("holdings", "solver", "on", "plan from", "seconds", "objective", *costs)]
    for run in ((count, solver, on_dask) for count in args.holdings for solver in args.solvers for on_dask in (0, 1)):
        command = [sys.executable, __file__, "--run", json.dumps([*run, args.seconds * run[0] / 100])]
        printed = subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout
        source, seconds, objective, client, workers, tasks, sent = json.loads(printed.splitlines()[-1])
        figures = f"{seconds:.0f}", f"{objective or 0:,.0f}", f"{client:,.0f}", ", ".join(f"{mb:.0f}" for mb in workers)
        rows.append((*run[:2], "Dask" if run[2] else "threads", source, *figures, tasks, f"{sent:.1f}"))
    print(table(rows, 4))


if __name__ == "__main__":
    main()
