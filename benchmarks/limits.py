"""How far every solver and study runs past its time limit, and past an interruption. The manual grants two seconds."""

import argparse
import threading
import time
from concurrent.futures import wait
from contextlib import suppress

import families
from holdings import holdings
from instance import load

import cropdsl
from cropdsl.base.stopping import abandoned
from cropdsl.output.text import table
from cropdsl.solvers.auto.warmup import load_kernels
from cropdsl.solvers.catalogue import SOLVERS
from cropdsl.starter.generator import benchmark_files

GRANTED = 2.0
IN_THE_CLOUD = ("qpu", "leap")
VARIANTS = {
    "anneal": [{"resolution": 0.5}, {"tuned": True}],
    "random": [{"resolution": 0.5}],
    "hierarchical": [{}, {"cluster_solver": "highs"}, {"tuned": True}],
}


def models(seed):
    """Each with the options that an annealer needs for it."""
    yield "10 holdings", load(holdings(10, seed)), {}
    yield "120 holdings", load(holdings(120, seed)), {}
    yield "1,000 × 27", load(benchmark_files(1000, 27, seed=seed)), {}
    yield "store", load(families.store(seed)), {"strips": 40, "steps": 10}


def jobs(model, for_bits):
    """Yields each job's name, and a function of the time limit and the event that stops it.

    Each makes one solve, except `explain`, which makes two or three with the whole limit each.
    """
    for name, solver in SOLVERS.items():
        for variant in VARIANTS.get(name, [{}]) * (name not in IN_THE_CLOUD):
            options = variant | (for_bits if solver.samples else {})
            title = " ".join([name, *(f"{key}={value}" for key, value in variant.items())])
            yield title, lambda name=name, options=options, **terms: cropdsl.solve(model, name, **options, **terms)
    plan = cropdsl.solve(model, time_limit=5).plan
    if plan is not None:
        other = (model.farms[0], model.periods[-1], model.crops[0])
        yield "hierarchical, from a plan", lambda **terms: cropdsl.solve(model, "hierarchical", start=plan, **terms)
        yield "auto, near a plan", lambda **terms: cropdsl.solve(model, near=list(plan)[1:], **terms)
        yield "explain a planting", lambda **terms: cropdsl.explain(model, plan, plant=other, **terms)
    yield "sweep of no setting", lambda **terms: cropdsl.sweep(model, {"none": []}, **terms)


def overrun(job, seconds, is_interrupted):
    """The seconds beyond the limit, or beyond an interruption at that time."""
    stop = threading.Event()
    timer = threading.Timer(seconds, stop.set if is_interrupted else list)
    began = time.monotonic()
    timer.start()
    with suppress(cropdsl.CropError, KeyboardInterrupt):  # A refusal must keep the limit too.
        job(time_limit=100 * seconds if is_interrupted else seconds, stop=stop)
    late = time.monotonic() - began - seconds
    timer.cancel()
    wait(abandoned)
    return late


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=3)
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    load_kernels()
    worst = 0.0
    for name, model, for_bits in models(args.seed):
        rows = []
        for title, job in jobs(model, for_bits):
            late = [overrun(job, args.seconds, is_interrupted) for is_interrupted in (False, True)]
            rows.append((title, *(f"{each:.1f}" if each > 0 else "" for each in late)))
            worst = max(worst, *late)
        print(table([(name, "s past the limit", "s past Ctrl-C"), *rows]), flush=True)
    print(f"the worst overrun is {worst:.1f} s, or {worst / GRANTED:.0%} of what is granted")


if __name__ == "__main__":
    main()
