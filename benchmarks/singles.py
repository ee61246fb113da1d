"""Sets auto against each solver that has only some of its stages, and against HiGHS."""

import argparse
import math
import statistics

from families import FAMILIES
from instance import load

import cropdsl
from cropdsl.output.text import table

SINGLES = ("structured", "local", "columns", "highs")


def share_of(result, reference):
    """In percent. It also holds where objectives are negative."""
    return -math.inf if result.plan is None else 100 + 100 * (result.objective - reference) / abs(reference)


def figures(results, references):
    share = statistics.mean(map(share_of, results, references))
    gaps = [result.gap for result in results]
    gap = "none" if None in gaps else f"{statistics.mean(gaps):.2%}"
    seconds = f"{statistics.mean(result.seconds for result in results):.1f}"
    return "no plan" if share == -math.inf else f"{share:.2f}%", gap, seconds


def singles(name, models, seconds, solvers=SINGLES):
    results = {}
    for solver in ("auto", *solvers):
        try:
            results[solver] = [
                cropdsl.solve(model, solver, time_limit=seconds, seed=seed) for seed, model in enumerate(models)
            ]
        except cropdsl.UnsupportedError:
            continue
    for solver, own in results.items():
        yield name if solver == "auto" else "", solver, *figures(own, [each.objective for each in results["auto"]])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(FAMILIES), help="families, or .crop files")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--solvers", nargs="+", default=SINGLES)
    args = parser.parse_args()
    for solver in ("local", "structured", "columns"):  # Loads the libraries and the kernels.
        cropdsl.solve(load(FAMILIES["holding"](0)), solver, time_limit=1)
    for name in args.models:
        models = [load(FAMILIES[name](seed)) if name in FAMILIES else cropdsl.load(name) for seed in range(args.seeds)]
        rows = singles(name, models, args.seconds, args.solvers)
        print(table([("model", "run", "of auto's plan", "proven gap", "seconds"), *rows], 2), flush=True)


if __name__ == "__main__":
    main()
