"""The hierarchical solver's quality after each level, and its time: python benchmarks/hierarchy.py

Quality is the share of a proven upper bound. For the sampler's own level it is measured on the model that was sampled,
which is the aggregated one if there are 27 crops. In brackets is the same run with random plans in place of samples.
"""

import argparse

from instance import load

import cropdsl
from cropdsl.output.text import table
from cropdsl.reductions.aggregate import Aggregation
from cropdsl.reductions.order import reduced
from cropdsl.starter.generator import benchmark_files

SIZES = [5, 10, 15, 20, 25, 40, 50, 75, 100, 150, 200, 250, 350, 500, 1000]
HEADER = ("crops", "farms", "sampled", "refined", "improved", "seconds", "as published", "seconds")


def figures(model, cluster_solver, bound, coarse_bound):
    ours, published = (
        cropdsl.solve(model, "hierarchical", seed=1, cluster_solver=cluster_solver, as_published=flag)
        for flag in (False, True)
    )
    levels = ours.details["levels"]
    return (
        f"{levels.get('families', levels.get('clusters')) / coarse_bound:.2%}",
        f"{levels['refined'] / bound:.2%}" if "refined" in levels else "-",
        f"{ours.objective / bound:.2%}",
        f"{ours.seconds:.1f}",
        f"{published.objective / bound:.2%}",
        f"{published.seconds:.1f}",
    )


def measure(farms, crops):
    model = load(benchmark_files(farms, crops))
    bounds = [cropdsl.solve(own, time_limit=10).bound for own in (model, reduced(model, Aggregation()).model)]
    annealed, control = (figures(model, sampler, *bounds) for sampler in ("anneal", "random"))
    return crops, farms, *(f"{one} ({other})" for one, other in zip(annealed, control))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--farms", type=int, nargs="+", default=SIZES)
    parser.add_argument("--crops", type=int, nargs="+", default=[6, 27])
    args = parser.parse_args()
    cropdsl.solve(load(benchmark_files(5, 27)), "hierarchical")  # Loads the libraries.
    print(table([HEADER, *(measure(farms, crops) for crops in args.crops for farms in args.farms)], 0))


if __name__ == "__main__":
    main()
