"""Generated farms of other kinds than a holding: a market garden, a dairy, split land with a store, and contracts.

All data is illustrative.
"""

import numpy as np
from holdings import columns, names

GARDEN = """
periods 1..30
farms from "beds"
crops from "crops"
plant at most one crop
measure harvest for each crop, period =
    sum(crop.kg * farm.area / crop.picks per planting within 11
        where lag < crop.weeks and lag >= crop.weeks - crop.picks)
benefit sales for each crop, period = crop.price * min(harvest[crop, period], crop.demand)
penalty plants per planting = crop.cost * farm.area
forbid late: planting where period + crop.weeks > 31
forbid occupied: succession within 11 where lag < previous.weeks
forbid kin: succession within 13 where previous.family == crop.family and lag < previous.weeks + 2
require sowing for each period: sum(farm.area per planting) <= 0.3 * sum(f.area for f in farms)
"""

DAIRY = """
periods 1..6
farms from "fields"
crops { name, feed, margin
        Grass, 9, -450
        Maize, 13, -1100
        Barley, 0, 800
        Peas, 4, -300 }
history from "history"
param land = sum(f.area for f in farms)
decide herd whole at most 1.6 * land
decide bought[periods] at most land
decide carried[periods] at most land
benefit milk for each period = 1400 * herd
benefit crops_and_costs per planting = crop.margin * farm.area
penalty sowing per succession where crop == "Grass" and previous != "Grass" = 350 * farm.area
penalty feed for each period = 220 * bought[period] + 10 * carried[period]
require ration for each period:
    sum(crop.feed * farm.soil * farm.area per planting) + bought[period]
    + (if period > 1 then 0.9 * carried[period - 1] else 0) >= 6.5 * herd + carried[period]
require pasture for each period: sum(farm.area per planting where crop == "Grass") >= 0.25 * herd
forbid one_year_of_grass: succession where previous == "Grass" and crop != "Grass" and previous[2] != "Grass"
forbid tired: succession where crop != "Grass" and previous == crop and previous[2] == crop
"""

ARABLE = """
periods 1..5
farms from "fields"
crops { name, family, margin, rest, hours
        Wheat, Cereals, 950, 0, 9
        Barley, Cereals, 750, 1, 8
        Rape, Oilseeds, 1000, 3, 9
        Peas, Legumes, 500, 4, 7
        Beet, Roots, 1500, 3, 14
        Onions, Roots, 2400, 4, 45
        Fallow, Fallow, 100, 0, 1 }
history from "history"
param land = sum(f.area for f in farms)
benefit margin per planting = crop.margin * farm.soil * farm.area
synergy fresh_wheat per succession where crop == "Wheat" and previous.family != "Cereals" = 120 * farm.area
forbid interval: succession within 4 where previous == crop and lag <= crop.rest
forbid cereals: succession
    where crop.family == "Cereals" and previous.family == crop.family and previous[2].family == crop.family
"""
STORE = """
split farms where farm.area > 8 at least 2.5 / farm.area
decide barn whole at most 1
decide kept[periods]
penalty building = 150 * land * barn
benefit late_sales for each period = 40 * kept[period]
require lifted for each period: kept[period] <= sum(45 * farm.soil * farm.area per planting where crop == "Onions")
require room for each period: kept[period] <= 5 * land * barn
require labour for each period: sum(crop.hours * farm.area per planting) <= 14 * land soft 50
"""
CONTRACTS = """
measure beet for each period = sum(70 * farm.soil * farm.area per planting where crop == "Beet")
require at_least for each period: beet[period] >= 9 * land
require at_most for each period: beet[period] <= 9.4 * land
require labour for each period: sum(crop.hours * farm.area per planting) <= 11.5 * land
require idle for each period: sum(farm.area per planting where crop == "Fallow") >= 0.05 * land
"""


def market_garden(seed, beds=14):
    random = np.random.default_rng(seed)
    weeks = random.integers(4, 13, 8)
    return {
        "model.crop": GARDEN,
        "beds": columns(name=names("B", beds), area=random.integers(15, 35, beds)),
        "crops": columns(
            name=names("C", 8),
            family=names("K", 6)[np.arange(8) % 6],
            weeks=weeks,
            picks=weeks // 3,
            kg=(weeks * random.uniform(0.25, 0.5, 8)).round(1),
            price=random.integers(3, 8, 8),
            demand=random.integers(beds, 4 * beds, 8),
            cost=random.uniform(0.5, 2.5, 8).round(1),
        ),
    }


def _fields(seed, count, crops, size):
    random = np.random.default_rng(seed)
    field = names("F", count)
    area = random.lognormal(size, 0.5, count).round(1)
    past = {str(period): random.choice(crops, count) for period in range(-3, 1)}
    return {
        "fields": columns(name=field, area=area, soil=random.uniform(0.8, 1.2, count).round(2)),
        "history": columns(farm=field, **past),
    }


def dairy(seed, fields=28):
    return {"model.crop": DAIRY, **_fields(seed, fields, ["Grass", "Grass", "Maize", "Barley"], 1.5)}


def store(seed, fields=18):
    return {"model.crop": ARABLE + STORE, **_fields(seed, fields, ["Wheat", "Barley", "Rape", "Peas", "Beet"], 2.4)}


def contracts(seed, fields=250):
    return {"model.crop": ARABLE + CONTRACTS, **_fields(seed, fields, ["Wheat", "Barley", "Rape", "Peas", "Beet"], 2)}
