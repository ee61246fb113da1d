"""How long the rotation benchmark takes to build, beside hand-written peers: python benchmarks/build.py

Each figure comes from its own process: the best of a few builds after one small one, and the peak memory of the
first, above what the process held before it.
"""

import argparse
import gc
import json
import resource
import subprocess
import sys
import time

import peers
from instance import instance, load

import cropdsl
from cropdsl.output.text import table

BUILDERS = {
    "cropdsl BQM": lambda data: cropdsl.to_bqm(load(data.files)),
    "NumPy floor": peers.numpy_floor,
}
SLOW = set()
RATIOS = [("cropdsl BQM", "NumPy floor", "at most 1.5")]


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def measure(name, farms):
    build, times, peaks = BUILDERS[name], [], []
    build(instance(5))
    data, before = instance(farms), peak_megabytes()
    while len(times) < 2 or (len(times) < 9 and sum(times) < 6):
        gc.collect()
        began = time.perf_counter()
        built = build(data)
        times.append(time.perf_counter() - began)
        peaks.append(peak_megabytes())
        del built
    return {"seconds": min(times), "added": peaks[0] - before, "peak": peaks[0]}


def in_own_process(name, farms):
    done = subprocess.run([sys.executable, __file__, "--one", name, "--farms", str(farms)], capture_output=True)
    if done.returncode:
        print(f"{name} failed at {farms} farms: {done.stderr.decode().strip()[-200:]}", file=sys.stderr)
        return None
    return json.loads(done.stdout.splitlines()[-1])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=int, nargs="+", default=[100, 1000, 10_000])
    parser.add_argument("--only", nargs="+", choices=BUILDERS, default=list(BUILDERS), metavar="BUILDER")
    parser.add_argument("--one", help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        print(json.dumps(measure(args.one, args.farms[0])))
        return
    runs = [(name, farms) for farms in args.farms for name in args.only if farms <= 1000 or name not in SLOW]
    found = {run: result for run in runs if (result := in_own_process(*run))}
    rows = [
        (name, f"{farms:,}", f"{r['seconds']:.3f}", f"{r['added']:.0f}", f"{r['peak']:.0f}")
        for (name, farms), r in found.items()
    ]
    print(table([("builder", "farms", "seconds", "MB added", "MB peak"), *rows]), end="\n\n")
    for one, other, target in RATIOS:
        if (one, 1000) in found and (other, 1000) in found:
            ratio = found[one, 1000]["seconds"] / found[other, 1000]["seconds"]
            print(f"{one} / {other} at 1,000 farms: {ratio:.2f} (target: {target})")
    for (name, farms), small in found.items():
        if name.startswith("cropdsl") and (large := found.get((name, 10 * farms))):
            slower, larger = (large[what] / max(small[what], 1e-9) for what in ("seconds", "added"))
            print(f"{name}, ten times {farms:,} farms: {slower:.1f} × time, {larger:.1f} × memory (target: at most 12)")


if __name__ == "__main__":
    main()
