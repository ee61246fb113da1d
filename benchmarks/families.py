"""Generated models of several kinds, each as the files of a model for one seed. All data is illustrative."""

import numpy as np
import split
from farm_kinds import contracts, dairy, market_garden, store
from holdings import columns, holdings, names

from cropdsl.starter.generator import benchmark_files

ESTATE = """
periods 1..5
farms from "fields"
crops from "crops"
set months from "months"
table margin[farms, crops] from "margin"
table hours[crops, months] from "hours"
table follows[crops, crops] from "follows"
param land = sum(f.area for f in farms)

benefit income per planting = margin[farm, crop] * farm.area
synergy carry_over per succession = follows[previous, crop] * farm.area
forbid interval: succession within 3 where previous == crop and lag <= crop.rest
require most for each crop, period: sum(farm.area per planting) <= crop.most * land
require labour for each period, m in months: sum(hours[crop, m] * farm.area per planting) <= 1.4 * land soft 60
"""

PLOTS = """
periods 1..4
farms from "plots"
crops { name, gives
        First, 7
        Second, 4 }
plant at most one crop
penalty land per distinct crop where crop == "First" = 1
forbid again: succession within 3 where previous == crop
require order for each farm, p in periods:
    sum(1 per planting where crop == "Second" and period == p)
    <= sum(1 per planting where crop == "First" and period == p - 1)
require food for each period where period > 1: sum(crop.gives per planting) >= """

WEEKS = """
periods 1..52 cyclic
farms { name, area
        Plot, 100 }
crops from "crops"
plant at most one crop
split farms
benefit margin per planting = crop.margin * farm.area
forbid occupied: succession within 23 where lag < previous.weeks
"""

CYCLES = """
periods 1..8
farms from "fields"
crops from "crops"
neighbors nearest 4
benefit income per planting = crop.margin
synergy shelter per border = crop.margin * neighbor_crop.margin / 100
forbid order: succession where crop.step != previous.step + 1 and not (crop.step == 0 and previous.step == 11)
decide hired
penalty wages = hired
require hands: sum(1 per planting where crop.step == 0) <= hired
"""


def matrix(rows, across, values):
    return columns(name=rows, **dict(zip(across.tolist(), values.T)))


def holding(seed):
    return holdings(1, seed)


def two_before(seed):
    """A holding whose margins go by the two preceding crops."""
    files = holdings(1, seed)
    crop = np.array(files["crops"]["name"])
    first, second, third = crop[np.indices((12, 12, 12)).reshape(3, -1)]
    factor = np.random.default_rng([seed, 2]).uniform(0.85, 1.1, len(first)).round(3)
    text = files["model.crop"].replace("history from", 'table effect[crops, crops, crops] from "effect"\nhistory from')
    income = "income per succession = effect[previous[2], previous, crop] *"
    return files | {
        "model.crop": text.replace("income per planting =", income),
        "effect": columns(two_before=first, before=second, crop=third, effect=factor),
    }


def region(seed):
    return holdings(10, seed)


def estate(seed, fields=90):
    """One large holding, on which each field has margins of its own. Few fields are torn between two crops."""
    random = np.random.default_rng(seed)
    field, crop, month = names("F", fields), names("C", 10), names("M", 8)
    margin = random.integers(500, 1200, 10) + random.normal(0, 150, (fields, 10)).round()
    return {
        "model.crop": ESTATE,
        "fields": columns(name=field, area=random.lognormal(1.2, 0.7, fields).round(2)),
        "crops": columns(name=crop, rest=random.integers(0, 4, 10), most=random.uniform(0.15, 0.4, 10).round(2)),
        "months": columns(name=month),
        "margin": matrix(field, crop, margin),
        "hours": matrix(crop, month, random.exponential(1, (10, 8)).round(1)),
        "follows": matrix(crop, crop, 15 * random.integers(-6, 8, (10, 10))),
    }


def small_estate(seed):
    """With so few fields, many seeds have no plan. The estates 1, 3 and 5 have one."""
    return estate(2 * seed + 1, fields=6)


def small_rotation(seed):
    return benchmark_files(8, 6, seed=seed)


def rotation(seed):
    """The rotation benchmark. Its seeds 5 and 7 are strongly frustrated."""
    return benchmark_files(200, 27, seed=5 + 2 * seed)


def crowded(seed):
    """The same, where a second crop in a slot can pay."""
    files = benchmark_files(200, 27, seed=seed)
    return files | {"model.crop": files["model.crop"].replace("plant one crop", "plant one crop soft 3")}


def equal_plots(seed):
    return {"model.crop": f"{PLOTS}{600 + 30 * seed}", "plots": columns(name=names("P", 700))}


def village(seed):
    """On whole plots, with a market of limited size for each crop."""
    files = split.village(seed)
    return files | {"model.crop": files["model.crop"].replace("split farms", "")}


def shed(seed):
    """Split land, and one investment that does not pay although a fraction of it would."""
    files = holdings(2, seed, split=True)
    investment = """
    decide shed whole at most 1
    penalty building = 1000000 * shed
    require storage: sum(farm.area per planting where crop.family == "Roots") <= 100000 * shed"""
    return files | {"model.crop": files["model.crop"] + investment}


def hired_hands(seed):
    """A holding with one decision, which does not keep the local search from finding the best plans."""
    files = holdings(1, seed)
    hands = """
    decide hired whole
    penalty wages = 500 * hired
    require hands: sum(farm.area per planting where crop.family == "Roots") <= 20 * hired"""
    return files | {"model.crop": files["model.crop"] + hands}


def whole_shed(seed):
    """The shed on whole fields. Prices alone cannot tell that only a fraction of it would pay."""
    files = shed(seed)
    return files | {"model.crop": files["model.crop"].replace("split farms", "")}


def weeks(seed):
    """One split plot in a weekly cycle, whose crops stay for up to 24 weeks."""
    length = np.arange(4, 25, 2)
    margin = length + np.random.default_rng(seed).integers(0, 6, len(length))
    return {"model.crop": WEEKS, "crops": columns(name=names("C", len(length)), weeks=length, margin=margin)}


def cycles(seed):
    """Each field must go through twelve crops in order, which no random move keeps."""
    margin = np.random.default_rng(seed).integers(1, 20, 12)
    return {
        "model.crop": CYCLES,
        "fields": columns(name=names("F", 40)),
        "crops": columns(name=names("C", 12), step=np.arange(12), margin=margin),
    }


FAMILIES = {
    family.__name__: family
    for family in (
        small_rotation,
        small_estate,
        holding,
        two_before,
        region,
        estate,
        village,
        rotation,
        crowded,
        equal_plots,
        hired_hands,
        shed,
        whole_shed,
        weeks,
        cycles,
        market_garden,
        dairy,
        store,
        contracts,
    )
}
