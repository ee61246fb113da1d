"""Solves every kind of farm on several seeds: with all stages of auto, and again without each stage that had a turn.

`run` writes a row for each solve, with its plan, gap, work and memory. `stages` shows what each stage is worth in such
a file, and `against` sets it beside an earlier one, by default `baseline.csv`.
"""

import argparse
import csv
import functools
import multiprocessing
import resource
import statistics
import time
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from unittest import mock

from families import FAMILIES
from instance import load

import cropdsl
from cropdsl.output.text import table
from cropdsl.solvers.auto import solver as auto
from cropdsl.solvers.auto.warmup import load_kernels
from cropdsl.solvers.runtime import portfolio
from cropdsl.starter.generator import benchmark_files

SAVED = Path(__file__).with_name("baseline.csv")
ROTATION_SIZES = ((25, 27), (100, 6), (1000, 27))
KINDS = FAMILIES | {
    f"rotation_{farms}x{crops}": functools.partial(lambda *size, seed: benchmark_files(*size, seed=seed), farms, crops)
    for farms, crops in ROTATION_SIZES
}
COLUMNS = ("kind", "seed", "without", "objective", "gap", "work", "cpu_seconds", "megabytes", "stages")


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def solved_without(model, name, **settings):
    """The result, and the record of each stage that had a turn, by its name."""
    with (
        mock.patch.object(auto, "STAGES", [stage for stage in auto.STAGES if stage.name != name]),
        mock.patch.object(portfolio, "_take_turn", wraps=portfolio._take_turn) as take_turn,
    ):
        result = cropdsl.solve(model, **settings)
    return result, {call.args[0].name: call.args[3] for call in take_turn.call_args_list}


def solved(kind, seed, without, seconds):
    """One row. Its memory is what loading and solving add to a process that has its libraries and kernels."""
    before = peak_megabytes()
    model = load(KINDS[kind](seed=seed))
    began = time.process_time()
    result, records = solved_without(model, without, time_limit=seconds, seed=seed)
    return {
        "kind": kind,
        "seed": seed,
        "without": without,
        "objective": result.objective and round(result.objective, 6),
        "gap": result.gap and round(result.gap, 6),
        "work": round(sum(record.work for record in records.values()), 2),
        "cpu_seconds": round(time.process_time() - began, 2),
        "megabytes": round(peak_megabytes() - before),
        "stages": "; ".join(records),
    }


def in_a_new_process(*arguments):
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        return pool.submit(solved, *arguments).result()


def run(args):
    load_kernels()
    with open(args.file, "w", newline="", buffering=1) as file:
        writer = csv.DictWriter(file, COLUMNS, lineterminator="\n")
        writer.writeheader()
        for kind in args.kinds:
            for seed in args.seeds:
                whole = in_a_new_process(kind, seed, "", args.seconds)
                writer.writerow(whole)
                for stage in () if args.all_stages_only else filter(None, whole["stages"].split("; ")):
                    writer.writerow(in_a_new_process(kind, seed, stage, args.seconds))


def read(path):
    """The rows by their kind and the stage left out, and then by their seed."""
    rows = defaultdict(dict)
    with open(path, newline="") as file:
        for row in csv.DictReader(file):
            rows[row["kind"], row["without"]][row["seed"]] = row
    return rows


def mean(rows, column, form):
    """With the standard deviation over the seeds. Each seed must have the figure."""
    if not rows or not all(row[column] for row in rows):
        return "none"
    values = [float(row[column]) for row in rows]
    return f"{statistics.mean(values):{form}} ± {statistics.pstdev(values):{form}}"


def figures(rows, references):
    """Of the seeds for which the reference has a plan. Each plan is a share of that one, which may be negative."""
    seeds = [seed for seed in rows if references.get(seed, {}).get("objective")]
    own = [rows[seed] for seed in seeds]
    for seed in seeds:
        reference = float(references[seed]["objective"])
        objective = rows[seed]["objective"]
        rows[seed]["plan"] = objective and str(1 + (float(objective) - reference) / abs(reference))
    forms = {"plan": ".2%", "gap": ".2%", "work": ".1f", "cpu_seconds": ".1f", "megabytes": ".0f"}
    return [str(len(seeds)), *(mean(own, column, form) for column, form in forms.items())]


def stages(args):
    rows = read(args.file)
    for (kind, without), own in sorted(rows.items(), key=lambda item: list(KINDS).index(item[0][0])):
        yield "" if without else kind, f"without {without}" if without else "all stages", *figures(own, rows[kind, ""])


def against(args):
    earlier = read(args.earlier)
    for (kind, without), own in read(args.file).items():
        if not without and (kind, "") in earlier:
            yield kind, "earlier", *figures(earlier[kind, ""], earlier[kind, ""])
            yield "", "now", *figures(own, earlier[kind, ""])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=("run", "stages", "against"))
    parser.add_argument("file", help="the CSV file that `run` writes")
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=list(KINDS), metavar="KIND")
    parser.add_argument("--seeds", nargs="+", type=int, default=range(5))
    parser.add_argument("--seconds", type=float, help="a time limit; with none, the plans repeat")
    parser.add_argument("--all-stages-only", action="store_true", help="leave no stage out")
    parser.add_argument("--earlier", default=SAVED)
    args = parser.parse_args()
    if args.part == "run":
        run(args)
    header = ("kind", "run", "seeds", "plan", "proven gap", "counted work", "CPU seconds", "MB added")
    print(table([header, *(against if args.part == "against" else stages)(args)], 2))


if __name__ == "__main__":
    main()
