"""A region of holdings, each with its own shares and labour, at any size. All data is illustrative."""

import math

import numpy as np

MODEL = """
periods 1..6
farms from "fields"
crops from "crops"
set holdings from "holdings"
table follows[crops, crops] from "follows"
history from "history"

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


BORDERS = """
neighbors nearest 3
penalty pests per border where crop == neighbor_crop and crop.family != "Cereals" = 100
"""


SHARED_RULES = """
set mills from "mills"
set valleys from "valleys"
penalty transport per planting where crop == "C10" = 0.04 * farm.to_mill * farm.area
benefit fresh_market for each period =
    600 * min(sum(farm.area per planting where crop == "C8"), 0.08 * sum(f.area for f in farms))
require intake for each m in mills, period:
    sum(farm.area per planting where farm.mill == m and crop == "C10") <= m.intake
require irrigation for each v in valleys, period:
    sum(crop.water * farm.area per planting where farm.valley == v) <= v.water
"""


def columns(**values):
    return {name: np.asarray(column).tolist() for name, column in values.items()}


def names(prefix, count):
    return np.array([f"{prefix}{k}" for k in range(count)])


def holdings(number, seed=0, split=False):
    """29 fields on each holding, and 12 crops that rest for up to four years. Split fields have no borders."""
    random = np.random.default_rng(seed)
    count = 29 * number
    field, crop, holding = names("F", count), names("C", 12), names("H", number)
    area = random.lognormal(1.4, 0.6, count).round(2)
    # Holdings lie on a square grid, and the fields of neighboring ones mingle at their edges.
    centres = 2000 * np.array(np.divmod(np.arange(number), math.isqrt(number - 1) + 1))
    x, y = np.repeat(centres, 29, axis=1) + np.random.default_rng([seed, 1]).normal(0, 500, (2, count))
    return {
        "model.crop": MODEL + ("split farms" if split else BORDERS),
        "fields": columns(
            name=field,
            holding=np.repeat(holding, 29),
            area=area,
            soil=random.uniform(0.8, 1.2, count).round(2),
            heavy=random.random(count) < 0.25,
            x=x.round(),
            y=y.round(),
        ),
        "holdings": columns(name=holding, area=area.reshape(number, 29).sum(1)),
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


def country(number, seed=0):
    """The holdings with more that they share: mills for 16 each, valleys that cut through holdings, and a market."""
    files = holdings(number, seed)
    fields = files["fields"]
    random = np.random.default_rng([seed, 2])
    x, y, area = (np.array(fields[name]) for name in ("x", "y", "area"))
    squares = np.array(np.divmod(np.arange(len(x)) // 29, math.isqrt(number - 1) + 1)) // 4
    # Among a million fields, one would be too large for any crop's share of its holding.
    area = area.clip(max=20)
    mill = np.unique(squares, axis=1, return_inverse=True)[1].ravel()
    valley = np.unique([(x + 0.3 * y + 3000) // 9000, (y + 3000) // 11000], axis=1, return_inverse=True)[1].ravel()
    mills, valleys = names("M", mill.max() + 1), names("V", valley.max() + 1)
    to_mill = np.hypot(x - 8000 * squares[0] - 3000, y - 8000 * squares[1] - 3000).round()
    intake = np.bincount(mill, area) * random.uniform(0.03, 0.09, len(mills))
    # A valley with only a few fields at the country's edge needs some more.
    water = np.bincount(valley, area) * random.uniform(52, 66, len(valleys)) + 500
    return files | {
        "model.crop": files["model.crop"] + SHARED_RULES,
        "fields": fields | columns(area=area, mill=mills[mill], valley=valleys[valley], to_mill=to_mill),
        "holdings": files["holdings"] | columns(area=area.reshape(number, 29).sum(1)),
        "crops": files["crops"] | columns(water=np.repeat([45, 60, 30, 160], [4, 2, 3, 3])),
        "mills": columns(name=mills, intake=intake.round(1)),
        "valleys": columns(name=valleys, water=water.round()),
    }
