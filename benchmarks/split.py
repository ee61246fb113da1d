"""Split land on two generated models, to a proven gap of 0.1%: python benchmarks/split.py

The village has small diagrams and many bends, and the region large diagrams. All data is illustrative.
"""

import argparse
import time

import numpy as np
from holdings import columns, holdings, names
from instance import load

import cropdsl
from cropdsl.output.text import figure, percent, table

GAP = 1e-3

VILLAGE = """
periods 1..14
farms from "plots"
crops from "crops"
history from "history"
split farms
plant at most one crop

benefit sales for each crop, period =
    crop.price * min(sum(farm.area * farm.soil * crop.yield per planting), crop.market)
penalty seed per planting = crop.cost * farm.area

forbid wrong_land: planting where crop.annual != farm.open or (crop.annual and period not in [1, 3, 5, 7, 9, 11, 13])
forbid again: succession within 2 where previous == crop and (lag == 1 or crop.annual)
require pulses for each farm, period where period in [4, 6, 8, 10, 12, 14]:
    sum(1 per planting within 5 where crop.legume) >= 1
"""


def village(seed, plots=54):
    """Open land takes one of 15 field crops a year, and the rest two of 26 vegetables."""
    random = np.random.default_rng(seed)
    is_open, annual = np.arange(plots) < plots // 2, np.arange(41) < 15
    area = np.where(is_open, random.uniform(15, 85, plots), random.uniform(0.6, 12, plots)).round(1)
    crop_yield = np.where(annual, random.uniform(300, 1000, 41), random.uniform(1500, 9000, 41)).round()
    price = random.uniform(2, 8, 41).round(2)
    fair_share = np.where(annual, area[is_open].sum() / 15, area[~is_open].sum() / 26)
    plot, crop = names("P", plots), names("C", 41)
    last = np.where(is_open, random.integers(0, 15, plots), random.integers(15, 41, plots))
    return {
        "model.crop": VILLAGE,
        "plots": columns(name=plot, area=area, open=is_open, soil=random.choice([0.9, 0.95, 1, 1.2], plots)),
        "crops": columns(
            name=crop,
            annual=annual,
            legume=(np.arange(41) < 5) | (np.arange(41) >= 38),
            price=price,
            cost=(crop_yield * price * random.uniform(0.1, 0.3, 41)).round(),
            market=(fair_share * crop_yield * random.uniform(0.4, 1.8, 41)).round(),
            **{"yield": crop_yield},
        ),
        "history": columns(farm=plot, period=np.where(is_open, -1, 0), crop=crop[last]),
    }


def region(seed):
    return holdings(10, seed, split=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--solvers", nargs="+", default=["auto"])
    args = parser.parse_args()
    cropdsl.solve(load(holdings(1, split=True)), "columns", gap=0.1)  # Loads the libraries and the kernel.
    rows = [("model", "seed", "solver", "objective", "proven gap", "parts", "seconds")]
    for generate in (village, region):
        for seed in range(args.seeds):
            for solver in args.solvers:
                began = time.perf_counter()
                result = cropdsl.solve(load(generate(seed)), solver, gap=GAP, time_limit=60)
                seconds = f"{time.perf_counter() - began:.1f}"
                parts = len(result.plan.parts) if result.plan else "-"
                scores = figure(result.objective), percent(result.gap)
                rows.append((generate.__name__, seed, result.solver, *scores, parts, seconds))
    print(table(rows, 3))


if __name__ == "__main__":
    main()
