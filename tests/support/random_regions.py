"""Small random regions: a few holdings, with rules of their own and rules that they share."""

from typing import NamedTuple

from random_models import randoms

import cropdsl

AREA = "sum(farm.area per planting where {})"
OATS = AREA.format('crop == "Oats"')
PEAS = AREA.format('crop == "Peas"')
OWN_OATS = AREA.format('crop == "Oats" and farm.holding == h')
OWN_PEAS = AREA.format('crop == "Peas" and farm.holding == h')
LAND = "sum(f.area for f in farms where f.holding == h)"
WITHIN_HOLDINGS = [
    'forbid again: succession where crop == previous and crop != "Rye"',
    'synergy after_peas per succession where previous == "Peas" = 0.5 * farm.area',
    'forbid third: succession where crop == "Rye" and previous == crop and previous[2] == crop',
    f"require share for each h in holdings, period: {OWN_OATS} <= 0.7 * {LAND}",
    f"require wish for each h in holdings: {OWN_PEAS} >= h.wish soft 1.5",
    f"benefit shop for each h in holdings = 2 * min({OWN_PEAS}, h.wish)",
    "decide hired[holdings] at most 4\npenalty wages = 0.7 * sum(hired[h] for h in holdings)\n"
    f"require hands for each h in holdings: {OWN_OATS} <= 2 + hired[h]",
    f"measure oats for each h in holdings, period = {OWN_OATS}",
    'penalty far per planting where crop == "Oats" = farm.area / sum(f.area for f in farms)',
]
BORDERS = [
    "penalty pests per border where crop == neighbor_crop = 1.3",
    'synergy bees per border where crop != neighbor_crop and crop != "Rye" and neighbor_crop != "Rye" = 0.8',
    'forbid drift: border where crop == "Oats" and neighbor_crop == "Oats"',
]
LINKING = [
    f"require cap for each period: {OATS} <= {{n}}",
    f"require floor for each period: {PEAS} >= {{n}}",
    'require exact: sum(1 per planting where crop == "Peas") == {n}',
    f"require gentle: {OATS} <= {{n}} soft 1.2",
    f"benefit market for each period = 3 * min({PEAS}, {{n}})",
    f"penalty glut = 2 * max({OATS} - {{n}}, 0)",
    f"require even: max({OATS}, {PEAS}) <= 3 * {{n}}",
    f"decide store at most {{n}}\npenalty rent = 0.9 * store\nrequire room for each period: {OATS} <= 2 + store",
    "decide sold[periods]\nbenefit sales = 2.5 * sum(sold[t] for t in periods)\n"
    f"require grown for each period: sold[period] <= {PEAS}",
    "require water for each v in valleys: " + AREA.format('farm.valley == v and crop == "Oats"') + " <= {n}",
    f"measure peas for each period = min({PEAS}, {{n}})",
]


class Region(NamedTuple):
    text: str
    cut: dict

    def __repr__(self):
        return f"{self.cut}\n{self.text}"

    def whole(self):
        return cropdsl.loads(self.text)

    def sharded(self):
        return cropdsl.loads(self.text, **self.cut)


def region(rng):
    farms = [f"F{k}, H{k // 2}, V{rng.randint(0, 1)}, {rng.randint(1, 4)}, {k}, {rng.randint(0, 1)}" for k in range(6)]
    crops = [f"{name}, {rng.randint(low, low + 2)}" for name, low in (("Oats", 4), ("Rye", 2), ("Peas", 1))]
    past = [f"F{k}, {rng.choice(['Oats', 'Rye'])}, {rng.choice(['Oats', 'Rye', 'Peas'])}" for k in range(6)]
    is_split = rng.random() < 0.2
    lines = [
        "periods 1..2",
        "farms { name, holding, valley, area, x, y\n" + "\n".join(farms) + " }",
        "crops { name, worth\n" + "\n".join(crops) + " }",
        "set holdings { name, wish\nH0, 2\nH1, 3\nH2, 5 }",
        "history { farm, -1, 0\n" + "\n".join(past) + " }",
        "neighbors nearest 2",
        "split farms where farm.area > 1" if is_split else rng.choice(["", "", "plant at most one crop"]),
        "benefit worth per planting = crop.worth * farm.area",
        *rng.sample(WITHIN_HOLDINGS, rng.randint(0, 3)),
        *rng.sample(BORDERS, 0 if is_split else rng.randint(0, 2)),
        "set valleys { name\nV0\nV1 }",
        *(rule.format(n=rng.randint(2, 8)) for rule in rng.sample(LINKING, rng.randint(0, 3))),
    ]
    cuts = [{"shard_by": "holding"}, {"shard_size": 2}, {"shard_size": 1}, {"shard_by": "valley"}]
    return Region("\n".join(lines), rng.choice(cuts))


def regions():
    return randoms().map(region)


def random_plan(model, rng):
    """It may leave a slot bare."""
    slots = [(farm, period) for farm in model.farms for period in model.periods]
    return [(*slot, rng.choice(model.crops)) for slot in slots if rng.random() < 0.95]


def valley_text(*rules):
    """Twelve fields of four holdings in a row, each of which would grow only oats."""
    farms = "\n".join(f"F{k}, H{k // 3}, {1 + k % 3}, {1 + k / 10}, {k}, 0" for k in range(12))
    text = f"""periods 1..2
farms {{ name, holding, area, soil, x, y\n{farms} }}
crops {{ name, worth\nOats, 5\nRye, 3\nPeas, 2 }}
neighbors nearest 2
benefit worth per planting = crop.worth * farm.area * farm.soil
"""
    return text + "\n".join(rules)


def valley(*rules, **cut):
    return cropdsl.loads(valley_text(*rules), **cut)


CAP = f"require cap for each period: {OATS} <= 9"
PESTS = "penalty pests per border where crop == neighbor_crop = 0.5"
