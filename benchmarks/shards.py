"""What shards cost and reach: python benchmarks/shards.py MODEL ... [--on threads:1 dask:2 whole:2 check:1]

MODEL is country:HOLDINGS, rotation:FARMS, or a .crop file. The number after `threads`, `dask` or `whole` is that of the
workers. Each run has its own process, and a Dask cluster its own scheduler and workers, on the loopback address.
"""

import argparse
import contextlib
import csv
import hashlib
import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil
from holdings import country

import cropdsl
from cropdsl.cli.main import main as command
from cropdsl.output.text import table
from cropdsl.starter.generator import benchmark_files

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


def written(model, seed, folder):
    """The path of the model's file."""
    kind, _, size = model.partition(":")
    if kind not in ("country", "rotation"):
        return model
    files = country(int(size), seed) if kind == "country" else benchmark_files(int(size), 27, seed=seed)
    for name, content in files.items():
        with open(Path(folder, name), "w", newline="", encoding="utf-8") as file:
            if isinstance(content, str):
                file.write(content)
            else:
                csv.writer(file).writerows([list(content), *zip(*content.values())])
    return str(Path(folder, "model.crop"))


@contextlib.contextmanager
def dask_cluster(workers):
    """The address of a scheduler with so many workers of one thread, and all their processes."""
    import distributed

    with contextlib.ExitStack() as stack:
        place = ["--scheduler-file", str(Path(stack.enter_context(tempfile.TemporaryDirectory()), "scheduler.json"))]
        scheduler = ["distributed.cli.dask_scheduler", "--port", "0"]
        worker = ["distributed.cli.dask_worker", "--nthreads", "1", "--no-nanny"]
        processes = []
        for each in (scheduler, *[worker] * workers):
            started = psutil.Popen([sys.executable, "-m", *each, *LOOPBACK, *place], stderr=subprocess.DEVNULL)
            processes.append(stack.enter_context(started))
            stack.callback(lambda process=started: process.poll() is None and process.kill())
        with distributed.Client(scheduler_file=place[1], set_as_default=False) as client:
            client.wait_for_workers(workers)
            address = client.scheduler.address
        yield address, processes


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(path, on, by, terms):
    kind, workers = on.split(":")
    with contextlib.ExitStack() as stack:
        address, others = stack.enter_context(dask_cluster(int(workers))) if kind == "dask" else (None, [])
        began = time.monotonic()
        if kind == "check":
            with contextlib.suppress(SystemExit):
                command(["check", path], standalone_mode=False)
            return {"seconds": time.monotonic() - began, "CPU s": time.process_time(), "MB": peak_megabytes()}
        cut = {} if kind == "whole" else {"shard_by": by} if by else {"shard_size": 1000}
        options = {"scheduler": address} if address else {"workers": int(workers)}

        def log(now):
            if now.done == now.total and kind != "whole":
                print(f"{time.monotonic() - began:7.0f} s  {now.stage}: {now.objective}, {now.bound}", file=sys.stderr)

        result = cropdsl.solve(cropdsl.load(path, **cut), progress=log, **terms, **options)
        figures = {"seconds": time.monotonic() - began, "CPU s": time.process_time(), "MB": peak_megabytes()}
        figures["CPU s"] += sum(sum(process.cpu_times()[:2]) for process in others)
        if address:
            import distributed

            with distributed.Client(address) as client:
                figures["others' MB"] = max(
                    *client.run(peak_megabytes).values(), client.run_on_scheduler(peak_megabytes)
                )
            figures["coordinator"] = f"{time.process_time() / figures['CPU s']:.1%}"
            figures["scheduler"] = f"{sum(others[0].cpu_times()[:2]) / figures['CPU s']:.1%}"
    plan = result.plan and hashlib.sha256(result.plan.planted.tobytes()).hexdigest()[:6]
    gap = "" if result.gap is None else f"{result.gap:.3%}"
    return figures | {"shards": result.details.get("shards"), "objective": result.objective, "gap": gap, "plan": plan}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=["country:100", "country:1000"])
    parser.add_argument("--on", nargs="+", default=["threads:2"])
    parser.add_argument("--seed", type=int, default=401)
    parser.add_argument("--time-limit", type=float)
    parser.add_argument("--gap", type=float, default=1e-4)
    parser.add_argument("--run", type=json.loads, help=argparse.SUPPRESS)
    parser.add_argument("--write", type=json.loads, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.run or args.write:
        print(json.dumps(measure(*args.run) if args.run else written(*args.write)))
        return

    def apart(flag, *arguments):
        """A new process would begin with the peak memory of this one, so this one does no work."""
        printed = subprocess.run(
            [sys.executable, __file__, flag, json.dumps(arguments)], stdout=subprocess.PIPE, check=True
        )
        return json.loads(printed.stdout.splitlines()[-1])

    terms = {"time_limit": args.time_limit, "gap": args.gap}
    runs = []
    for model in args.models:
        with tempfile.TemporaryDirectory() as folder:
            path = apart("--write", model, args.seed, folder)
            by = None if model.startswith("rotation:") else "holding"
            runs += [{"model": model, "on": on, **apart("--run", path, on, by, terms)} for on in args.on]
    header = list(dict.fromkeys(key for run in runs for key in run))
    cells = [[run.get(key) or "" for key in header] for run in runs]
    print(table([header, *([f"{cell:,.0f}" if isinstance(cell, float) else cell for cell in row] for row in cells)], 2))


if __name__ == "__main__":
    main()
