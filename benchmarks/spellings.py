"""Each model in several spellings that mean the same: python benchmarks/spellings.py [NAME ...] [--seeds 1 2 3]

`auto` solves each with no flags. Every plan is scored on the first spelling, and shown as a share of the best plan of
any. Work is what the stages count. All data is illustrative.
"""

import argparse
import statistics
import time

import numpy as np
from baseline import solved_without
from farm_kinds import market_garden
from holdings import columns, holdings, names
from instance import load

import cropdsl
from cropdsl.output.text import table


def variants(files, old, **spellings):
    """The files as they are, and with each of the spellings in place of the text `old`."""
    text = files["model.crop"]
    assert old in text
    return {name: files | {"model.crop": text.replace(old, new)} for name, new in spellings.items()}


def added(files, common="", **spellings):
    return {name: files | {"model.crop": files["model.crop"] + common + "\n" + new} for name, new in spellings.items()}


def ban_on_successions(seed):
    kin = 'succession where previous.family == crop.family and crop.family != "Cereals"'
    return variants(
        holdings(1, seed),
        f"forbid kin: {kin}",
        forbid=f"forbid kin: {kin}",
        require=f"require kin for each farm: sum(1 per {kin}) == 0",
        penalty=f"penalty kin per {kin} = 1000000",
    )


def ban_on_plantings(seed):
    heavy = 'planting where crop.family == "Roots" and farm.heavy'
    return variants(
        holdings(1, seed),
        f"forbid heavy_land: {heavy}",
        forbid=f"forbid heavy_land: {heavy}",
        require=f"require heavy_land: sum(farm.area per {heavy}) <= 0",
        penalty=f"penalty heavy_land per {heavy} = 1000000",
    )


def ban_on_borders(seed):
    drift = 'border where crop == neighbor_crop and crop.family == "Oilseeds"'
    return added(holdings(1, seed), forbid=f"forbid drift: {drift}", require=f"require drift: sum(1 per {drift}) <= 0")


def window(seed):
    pairs = "forbid interval: succession within 4 where previous == crop and lag <= crop.rest"
    count = "require interval for each farm, crop, period: sum(1 per planting within 4 where lag <= crop.rest) <= 1"
    files = holdings(1, seed)
    # With a count, the history must keep the rule by itself too.
    past = files["history"]
    crops = [f"C{(int(farm[1:]) + 5 * period) % 12}" for farm, period in zip(past["farm"], past["period"])]
    return variants(files | {"history": past | {"crop": crops}}, pairs, pairs=pairs, count=count)


def soft_limit(seed):
    hours = "sum(crop.spring * farm.area per planting where farm.holding == h)"
    soft = f"require spring for each h in holdings, period:\n    {hours} <= 4 * h.area soft 40"
    return variants(
        holdings(1, seed),
        soft,
        soft=soft,
        max=f"penalty spring for each h in holdings, period = 40 * max(0, {hours} - 4 * h.area)",
        decision="decide hired[holdings, periods]\n"
        "penalty wages for each h in holdings, period = 40 * hired[h, period]\n"
        f"require spring for each h in holdings, period: {hours} <= 4 * h.area + hired[h, period]",
    )


def measure(seed):
    area = "sum(farm.area per planting where farm.holding == h)"
    rule = "require most for each h in holdings, crop, period:\n    {} <= crop.most * h.area"
    named = f"measure grown for each h in holdings, crop, period = {area}\n" + rule.format("grown[h, crop, period]")
    return variants(holdings(1, seed), rule.format(area), inline=rule.format(area), measure=named)


def unit_of_area(seed):
    files = holdings(1, seed)
    text = files["model.crop"].replace("* farm.area\n", "* farm.area / 10000\n").replace("soft 40", "soft 0.004")
    tables = {
        name: files[name] | {"area": [1e4 * own for own in files[name]["area"]]} for name in ("fields", "holdings")
    }
    return {"ha": files, "m2": files | tables | {"model.crop": text}}


def floor(seed):
    rule = 'and crop.family == "Legumes") >= 0.1 * h.area'
    return variants(
        holdings(1, seed), rule, floor=rule, cap_on_the_rest='and crop.family != "Legumes") <= 0.9 * h.area'
    )


def band(seed):
    grain = 'sum(farm.area per planting where crop.family == "Cereals")'
    return added(
        holdings(1, seed),
        "param land = sum(f.area for f in farms)",
        two_rules=f"require low for each period: {grain} >= 0.47 * land\n"
        f"require high for each period: {grain} <= 0.53 * land",
        abs=f"require near for each period: abs({grain} - 0.5 * land) <= 0.03 * land",
    )


def market(seed):
    beans = 'sum(farm.area per planting where crop == "C6")'
    return added(
        holdings(1, seed),
        min=f"benefit shop for each period = 900 * min({beans}, 11)",
        decision="decide sold[periods] at most 11\nbenefit shop for each period = 900 * sold[period]\n"
        f"require grown for each period: sold[period] <= {beans}",
    )


def _with_blocks(seed):
    """A holding with no history, whose first twelve fields are four blocks that lie far apart."""
    files = holdings(1, seed)
    fields = files["fields"]
    position = np.arange(29)
    block = np.where(position < 12, position // 3 + 1, 0)
    x = np.where(block > 0, 1e5 * block + position, fields["x"])
    area = np.where(block > 0, np.array(fields["area"]) / 2, fields["area"])
    text = files["model.crop"].replace('history from "history"', "")
    return {name: own for name, own in files.items() if name != "history"} | {
        "model.crop": text,
        "fields": fields | columns(block=block, x=x, area=area, heavy=np.array(fields["heavy"]) & (block == 0)),
        "holdings": files["holdings"] | columns(area=[area.sum()]),
    }


def _ties(seed, differ, binder, same):
    one, other = (f"sum(1 per planting where farm == {name} and {same})" for name in "fg")
    border = f"border where farm.block > 0 and neighbor.block == farm.block and {differ}"
    pairs = f"f in farms, g in farms, {binder}, period where f.block > 0 and g.block == f.block and f.x < g.x"
    return added(
        _with_blocks(seed),
        forbid=f"forbid block: {border}",
        count=f"require block: sum(1 per {border}) == 0",
        equality=f"require block for each {pairs}: {one} == {other}",
    )


def tied_fields(seed):
    return _ties(seed, "crop != neighbor_crop", "c in crops", "crop == c")


def tied_families(seed):
    return _ties(seed, "crop.family != neighbor_crop.family", "k in families", "crop.family == k")


def scenarios(seed):
    random = np.random.default_rng(seed)
    text = """
periods 1..4
farms from "fields"
crops from "crops"
set years from "years"
table price[years, crops] from "price"
measure grown for each crop, period = sum(farm.area per planting)
forbid again: succession where previous == crop
decide threshold
"""
    profit = """measure profit for each y in years = sum(price[y, c] * (grown[c, t] + {}) for c in crops, t in periods)
benefit mean = sum(profit[y] for y in years) / 100
benefit worst_fifth = threshold - sum(max(0, threshold - profit[y]) for y in years) / 20"""
    crop, year = names("C", 5), names("Y", 100)
    files = {
        "model.crop": text,
        "fields": columns(name=names("F", 8), area=random.integers(1, 6, 8)),
        "crops": columns(name=crop, demand=random.integers(2, 7, 5)),
        "years": columns(name=year),
        "price": columns(name=year, **dict(zip(crop.tolist(), random.uniform(2, 9, (5, 100)).round(1)))),
    }
    sold = "decide sold[crops, periods]\nrequire a for each crop, period: sold[crop, period] <= crop.demand\n"
    sold += "require b for each crop, period: sold[crop, period] <= grown[crop, period]\n"
    return added(files, min=profit.format("min(grown[c, t], c.demand)"), decision=sold + profit.format("sold[c, t]"))


def occupied_beds(seed):
    pairs = "forbid occupied: succession within 11 where lag < previous.weeks"
    count = "require occupied for each farm, period: sum(1 per planting within 11 where lag < crop.weeks) <= 1"
    return variants(market_garden(seed, beds=8), pairs, pairs=pairs, count=count)


MODELS = {
    each.__name__: each
    for each in (
        *(ban_on_successions, ban_on_plantings, ban_on_borders, window, soft_limit, measure, unit_of_area),
        *(floor, band, market, tied_fields, tied_families, scenarios, occupied_beds),
    )
}


def figures(name, seed):
    """For each spelling: its plan as a share of the best, its gap, its work and its CPU seconds."""
    models = {spelling: load(files) for spelling, files in MODELS[name](seed).items()}
    first = next(iter(models.values()))
    rows = {}
    for spelling, model in models.items():
        began = time.process_time()
        result, records = solved_without(model, "", seed=seed, workers=1)
        seconds = time.process_time() - began
        score = result.plan and cropdsl.evaluate(first, list(result.plan))
        objective = score.objective if score and score.feasible else 0
        rows[spelling] = [objective, result.gap or 0, sum(record.work for record in records.values()), seconds]
    best = max(row[0] for row in rows.values()) or 1
    return {spelling: [row[0] / best, *row[1:]] for spelling, row in rows.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", default=list(MODELS), metavar="NAME")
    parser.add_argument("--seeds", nargs="+", type=int, default=[11, 12, 13])
    args = parser.parse_args()
    rows = [("model", "spelling", "worst plan", "mean plan", "proven gap", "work", "CPU seconds")]
    for name in args.models:
        runs = [figures(name, seed) for seed in args.seeds]
        for spelling in runs[0]:
            plan, gap, work, seconds = (statistics.mean(own) for own in zip(*(run[spelling] for run in runs)))
            worst = min(run[spelling][0] for run in runs)
            rows.append((name, spelling, f"{worst:.2%}", f"{plan:.2%}", f"{gap:.2%}", f"{work:.1f}", f"{seconds:.1f}"))
    print(table(rows, 2))


if __name__ == "__main__":
    main()
