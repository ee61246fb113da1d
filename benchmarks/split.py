"""Split land on two generated models, to a proven gap of 0.1%: python benchmarks/split.py

The village has small diagrams and many bends, and the region large diagrams. All data is illustrative.
"""

import argparse
import time

import numpy as np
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

REGION = """
periods 1..6
farms from "fields"
crops from "crops"
set holdings from "holdings"
table follows[crops, crops] from "follows"
history from "history"
split farms

benefit income per planting = crop.margin * farm.soil * farm.area
synergy carry_over per succession = follows[previous, crop] * farm.area

forbid heavy_land: planting where crop.family == "Roots" and farm.heavy
forbid interval: succession within 4 where previous == crop and lag <= crop.rest
forbid kin: succession where previous.family == crop.family and crop.family != "Cereals"

require most for each h in holdings, crop, period:
    sum(farm.area per planting where farm.holding == h) <= crop.most * h.area
require pulses for each h in holdings, period:
    sum(farm.area per planting where farm.holding == h and crop.family == "Legumes") >= 0.1 * h.area
require spring for each h in holdings, period:
    sum(crop.spring * farm.area per planting where farm.holding == h) <= 4 * h.area soft 40
require autumn for each h in holdings, period:
    sum(crop.autumn * farm.area per planting where farm.holding == h) <= 4.5 * h.area soft 40
require quota for each period:
    sum(farm.area per planting where crop == "C9") <= 0.06 * sum(f.area for f in farms)
"""


def columns(**values):
    return {name: np.asarray(column).tolist() for name, column in values.items()}


def names(prefix, count):
    return np.array([f"{prefix}{k}" for k in range(count)])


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


def region(seed, holdings=10):
    """29 fields on each holding, and 12 crops that rest for up to four years."""
    random = np.random.default_rng(seed)
    count = 29 * holdings
    field, crop, holding = names("F", count), names("C", 12), names("H", holdings)
    area = random.lognormal(1.4, 0.6, count).round(2)
    return {
        "model.crop": REGION,
        "fields": columns(
            name=field,
            holding=np.repeat(holding, 29),
            area=area,
            soil=random.uniform(0.8, 1.2, count).round(2),
            heavy=random.random(count) < 0.25,
        ),
        "holdings": columns(name=holding, area=area.reshape(holdings, 29).sum(1)),
        "crops": columns(
            name=crop,
            family=np.repeat(["Cereals", "Oilseeds", "Legumes", "Roots"], [4, 2, 3, 3]),
            margin=np.repeat([750, 900, 450, 1500], [4, 2, 3, 3]) + random.integers(-200, 200, 12),
            rest=[1, 1, 0, 2, 3, 4, 4, 4, 2, 3, 3, 4],
            most=np.repeat([0.35, 0.2, 0.2, 0.12], [4, 2, 3, 3]),
            spring=random.uniform(1, 8, 12).round(1),
            autumn=random.uniform(2, 9, 12).round(1),
        ),
        "follows": columns(name=crop, **dict(zip(crop.tolist(), 20 * random.integers(-6, 8, (12, 12))))),
        "history": columns(
            farm=np.repeat(field, 3), period=np.tile([-2, -1, 0], count), crop=random.choice(crop, 3 * count)
        ),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--solvers", nargs="+", default=["auto"])
    args = parser.parse_args()
    cropdsl.solve(load(region(0, holdings=1)), "columns", gap=0.1)  # Loads the libraries and the kernel.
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
