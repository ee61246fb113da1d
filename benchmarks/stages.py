"""What the stages of auto are worth.

`without` runs auto once more without each stage that it used. `singles` sets auto against each solver alone.
"""

import argparse
import math
import multiprocessing
import statistics
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

from families import FAMILIES
from instance import load

import cropdsl
from cropdsl.output.text import table
from cropdsl.solvers.auto import solver as auto
from cropdsl.solvers.runtime import portfolio

SINGLES = ("structured", "local", "columns", "highs")


def solved_without(model, name, **settings):
    """The result, and the names of the stages that had a turn."""
    with (
        mock.patch.object(auto, "STAGES", [stage for stage in auto.STAGES if stage.name != name]),
        mock.patch.object(portfolio, "_take_turn", wraps=portfolio._take_turn) as take_turn,
    ):
        result = cropdsl.solve(model, **settings)
    return result, list(dict.fromkeys(call.args[0].name for call in take_turn.call_args_list))


def in_a_new_process(model, name, **settings):
    """As `solved_without`. Its seconds include loading whatever the stages need, as those of a command do."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(solved_without, model, name, **settings).result()


def share_of(result, reference):
    """In percent. It also holds where objectives are negative."""
    return -math.inf if result.plan is None else 100 + 100 * (result.objective - reference) / abs(reference)


def figures(results, references):
    share = statistics.mean(map(share_of, results, references))
    gaps = [result.gap for result in results]
    gap = "none" if None in gaps else f"{statistics.mean(gaps):.2%}"
    seconds = f"{statistics.mean(result.seconds for result in results):.1f}"
    return "no plan" if share == -math.inf else f"{share:.2f}%", gap, seconds


def without(name, models, seconds, solved=solved_without):
    runs = [solved(model, None, time_limit=seconds, seed=seed) for seed, model in enumerate(models)]
    references = [result.objective for result, _ in runs]
    yield name, "all stages", *figures([result for result, _ in runs], references)
    for stage in dict.fromkeys(stage for _, stages in runs for stage in stages):
        results = [solved(model, stage, time_limit=seconds, seed=seed)[0] for seed, model in enumerate(models)]
        yield "", f"without {stage}", *figures(results, references)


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
    parser.add_argument("part", choices=("without", "singles"))
    parser.add_argument("models", nargs="*", default=list(FAMILIES), help="families, or .crop files")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--solvers", nargs="+", default=SINGLES)
    parser.add_argument("--fresh", action="store_true", help="with `without`, a new process for each run")
    args = parser.parse_args()
    for solver in ("local", "structured", "columns"):  # Loads the libraries and the kernels.
        cropdsl.solve(load(FAMILIES["holding"](0)), solver, time_limit=1)
    for name in args.models:
        models = [load(FAMILIES[name](seed)) if name in FAMILIES else cropdsl.load(name) for seed in range(args.seeds)]
        rows = (
            without(name, models, args.seconds, in_a_new_process if args.fresh else solved_without)
            if args.part == "without"
            else singles(name, models, args.seconds, args.solvers)
        )
        print(table([("model", "run", "of auto's plan", "proven gap", "seconds"), *rows], 2), flush=True)


if __name__ == "__main__":
    main()
