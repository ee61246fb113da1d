"""What an annealer makes of three BQMs of each model, at equal effort: python benchmarks/sampled.py

Each gets dwave-samplers' default schedule, and no repair.
"""

import argparse
import time
from pathlib import Path

import dimod
from dwave.samplers import SimulatedAnnealingSampler
from holdings import holdings
from instance import load

import cropdsl
from cropdsl.output.text import table

MODELS = Path(__file__).parent.parent / "models"
READS = 200
# Beyond this, the reads would take many minutes.
MOST_COUPLINGS = 100_000


def ours(tuned):
    def build(model):
        compiled = cropdsl.to_bqm(model, tuned=tuned)
        return compiled.bqm, compiled.decode

    return build


def by_dimod(model):
    compiled = cropdsl.to_cqm(model)
    bqm, invert = dimod.cqm_to_bqm(compiled.cqm)
    return bqm, lambda sample: compiled.decode(invert(sample))


def measure(model, best, build):
    began = time.perf_counter()
    try:
        bqm, decode = build(model)
    except (cropdsl.UnsupportedError, ValueError):
        return "refused", "", "", ""
    seconds = f"{time.perf_counter() - began:.1f}"
    if bqm.num_interactions > MOST_COUPLINGS:
        return f"{bqm.num_interactions:,}", seconds, "not run", ""
    samples = SimulatedAnnealingSampler().sample(bqm, num_reads=READS, seed=1)
    scores = [cropdsl.evaluate(model, decode(sample)) for sample in samples.samples()]
    good = [score.objective / best for score in scores if score.feasible]
    return f"{bqm.num_interactions:,}", seconds, f"{len(good) / READS:.0%}", f"{max(good):.1%}" if good else "-"


def main():
    argparse.ArgumentParser(description=__doc__).parse_args()
    models = {name: cropdsl.load(MODELS / name / "model.crop") for name in ("rotation-5x6", "garden", "arable")}
    rows = [("model", "BQM", "couplings", "seconds to build", "feasible", "best")]
    for name, model in (models | {"one holding": load(holdings(1))}).items():
        best = cropdsl.solve(model, time_limit=10).objective
        for kind, build in (("exact", ours(False)), ("tuned", ours(True)), ("cqm_to_bqm", by_dimod)):
            rows.append((name, kind, *measure(model, best, build)))
    print(table(rows, 2))


if __name__ == "__main__":
    main()
