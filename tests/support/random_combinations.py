"""Small random models that combine the features which reductions take away, each with approximations to ask for."""

from typing import NamedTuple

from random_models import randoms
from random_strips import CROPS, RULES

OATS = 'sum(farm.area per planting where crop == "Oats" and period == {})'
MORE_RULES = [
    f"require peak: max({OATS.format(1)}, {OATS.format(2)}) <= 6",
    f"penalty uneven = max(0, 3 - min({OATS.format(1)}, {OATS.format(2)}))",
    'require peas for each part: sum(1 per planting where crop == "Peas") >= 1',
    'require contract: sum(farm.area per planting where crop == "Peas" and period == 1) == 3',
    "decide sheds whole at most 2\npenalty building = sheds\n"
    'require room: sum(farm.area per planting where crop == "Rye" and period == 2) <= 4 * sheds',
    "decide sold at most 5\nbenefit sales = 2 * sold\n"
    'require grown: sold <= sum(farm.area per planting where crop == "Peas")',
]


class Combination(NamedTuple):
    text: str
    strips: int
    step: float

    def __repr__(self):
        return f"--strips {self.strips} --step {self.step}\n{self.text}"


def combination(rng):
    pasts = ["A, 1, 0.75, Rye, Oats\nA, 2, 0.25, Peas, Rye", "A, 1, 1, Oats, Rye"]
    lines = [
        "farms { name, area\nB, 2\nA, 8 }",
        CROPS.replace("1..3", "1..2"),
        f"history {{ farm, part, share, -1, 0\n{rng.choice(pasts)}\nB, 1, 1, Peas, Rye }}",
        "split farms" + rng.choice(["", ' where farm == "A"']) + rng.choice(["", " at least 0.3", " at least 0.5"]),
        "benefit worth per planting = crop.worth * farm.area",
        *rng.sample(RULES, rng.randint(0, 2)),
        *rng.sample(MORE_RULES, rng.randint(1, 2)),
    ]
    return Combination("\n".join(lines), rng.randint(1, 3), rng.choice([1, 2]))


def combinations():
    return randoms().map(combination)
