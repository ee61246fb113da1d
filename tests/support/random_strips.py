"""Random models with a history in parts, each with its twin in which those strips are farms."""

import random

CROPS = "crops { name, worth \n Rye, 5 \n Oats, 4 \n Peas, 2 }\nperiods 1..3\n"
RULES = [
    "forbid again: succession where previous == crop",
    'forbid rest: succession within 2 where previous == crop and crop == "Rye"',
    'synergy boost per succession where previous == "Peas" = 3 * farm.area',
    'penalty tired per succession where previous[2] == crop and previous != "Peas" = 2 * farm.area',
    'require most for each period: sum(farm.area per planting where crop == "Rye") <= 4',
    'require fresh for each period: sum(farm.area per succession where previous == "Oats") <= 3 soft 1',
    'require mean for each period: sum(farm.area per planting within 1 where crop == "Oats") <= 9 soft 2',
    'require each for each part, period: sum(1 per planting within 2 where crop == "Oats") <= 2',
    'measure after for each period = sum(farm.area per succession where previous == "Rye")',
    'decide hired[periods]\nrequire work for each period: sum(farm.area per succession where previous == "Rye") '
    "<= hired[period]\npenalty wages for each period = 0.5 * hired[period]",
]


def twins(seed):
    rng = random.Random(seed)
    rules = "\n".join(["benefit worth per planting = crop.worth * farm.area", *rng.sample(RULES, 4), "split farms"])
    strips = [(share, *rng.sample(["Rye", "Oats", "Peas"], 2)) for share in rng.choice([[0.25, 0.75], [0.5, 0.2, 0.3]])]
    in_parts = "".join(f"\nA, {k}, {share}, {one}, {other}" for k, (share, one, other) in enumerate(strips))
    as_farms = "".join(f"\nA{k}, {one}, {other}" for k, (_, one, other) in enumerate(strips))
    areas = "".join(f"\nA{k}, {8 * share}" for k, (share, *_) in enumerate(strips))
    history = f"history {{ farm, part, share, -1, 0{in_parts}\nB, 1, 1, Peas, Rye }}"
    return (
        f"farms {{ name, area\nA, 8\nB, 2 }}\n{CROPS}{history}\n{rules}",
        f"farms {{ name, area{areas}\nB, 2 }}\n{CROPS}history {{ farm, -1, 0{as_farms}\nB, Peas, Rye }}\n{rules}",
    )
