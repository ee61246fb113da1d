"""Small random models over every scope and rule kind, each with a scorer that shares no code with the product."""

import itertools
import random
from dataclasses import dataclass, replace
from decimal import Decimal
from functools import cached_property

import pytest
from hypothesis import settings
from hypothesis import strategies as st

import cropdsl

PAIR_SCOPES = ("succession", "neighbor", "border")
SCOPES = ("planting", *PAIR_SCOPES, "distinct crop", "distinct family")
FAMILIES = ("Grains", "Beans")


def once_for_a_text(method):
    """A property that all tests share, as loading and brute force take longer than most of what they check."""
    known = {}

    def shared(case):
        if case.text not in known:
            known[case.text] = method(case)
        return known[case.text]

    return property(shared)


def randoms():
    """Tests draw from one pool of seeds, so that they meet the same models. The long profile has a larger pool."""
    return st.integers(1, 6 * settings().max_examples).map(random.Random)


@dataclass
class Part:
    """An expression as text and as a function of an occurrence."""

    text: str
    value: object


@dataclass
class Sum:
    scope: str
    within: int
    where: Part
    amount: Part

    @property
    def place(self):
        within = f" within {self.within}" if self.scope in ("succession", "neighbor") else ""
        return f"{self.scope}{within} where {self.where.text}"


@dataclass
class RandomModel:
    rng: object
    most_plans: int = 300
    hard_rules: bool = True
    areas = (1, 2, 3, 1.5)

    def __post_init__(self):
        rng = self.rng
        self.plant = rng.choice(["one", "one", "at most one", "soft"])
        while True:
            self.sizes = rng.randint(1, 4), rng.randint(1, 4), rng.randint(1, 4)
            farms, periods, crops = self.sizes
            options = {"one": crops, "at most one": crops + 1, "soft": 2**crops}[self.plant]
            if self.most_plans / 40 <= options ** (farms * periods) <= self.most_plans:
                break
        self.area = [rng.choice(self.areas) for _ in range(farms)]
        self.worth = [rng.randint(-3, 5) for _ in range(crops)]
        self.family = [rng.choice(FAMILIES) for _ in range(crops)]
        self.follows = [[rng.choice([0, 0, -2, -1, 1, 2.5]) for _ in range(crops)] for _ in range(crops)]
        self.edges = [pair for pair in itertools.combinations(range(farms), 2) if rng.random() < 0.7]
        self.cyclic = rng.random() < 0.3
        past = itertools.product(range(farms), (-1, 0))
        self.history = [] if self.cyclic else [(f, t, rng.randrange(crops)) for f, t in past if rng.random() < 0.4]
        self.soft = rng.choice([0.5, 3, 40])
        self.terms = [(rng.choice([1, 1, -1]), self.sum()) for _ in range(rng.randint(1, 4))]
        self.bans = [self.sum(rare=True) for _ in range(rng.choice([0, 0, 1, 2]) * self.hard_rules)]
        self.rows = [self.row() for _ in range(rng.choice([0, 1, 1, 2]))]

    def sum(self, scope=None, rare=False):
        rng, scope = self.rng, scope or self.rng.choice(SCOPES)
        crop, farm, period = (rng.randrange(self.sizes[k]) for k in (2, 0, 1))
        family = rng.choice(self.family)
        worth, area, follows, kin = self.worth, self.area, self.follows, self.family
        amounts = [Part("1", lambda o: 1), Part("-1.5", lambda o: -1.5)]
        conditions = [] if rare else [Part("true", lambda o: True)] * 3
        if scope == "border":
            amounts += [
                Part("crop.worth * neighbor_crop.worth", lambda o: worth[o["crop"]] * worth[o["other"]]),
                Part("farm.area + neighbor.area", lambda o: area[o["farm"]] + area[o["neighbor"]]),
            ]
        else:
            amounts.append(Part("farm.area", lambda o: area[o["farm"]]))
            conditions.append(
                Part(f'farm == "F{farm}" and farm.area > 1', lambda o: o["farm"] == farm and area[farm] > 1)
            )
        if scope == "distinct family":
            conditions.append(Part(f'family == "{family}"', lambda o: o["family"] == family))
        elif scope != "border":
            amounts += [Part("crop.worth * farm.area", lambda o: worth[o["crop"]] * area[o["farm"]])] * 2
            conditions.append(Part(f'crop == "C{crop}"', lambda o: o["crop"] == crop))
            conditions.append(Part(f'crop.family == "{family}"', lambda o: o["family"] == family))
        if scope == "planting":
            amounts.append(Part("crop.worth * period", lambda o: worth[o["crop"]] * o["period"]))
            text = f'period == {period + 1} and crop == "C{crop}"'
            conditions.append(Part(text, lambda o: (o["period"], o["crop"]) == (period + 1, crop)))
        if scope in PAIR_SCOPES:
            other = "previous" if scope == "succession" else "neighbor_crop"
            conditions += [Part(f"{other} == crop", lambda o: o["other"] == o["crop"])] * 2
            conditions.append(Part(f"{other}.family != crop.family", lambda o: kin[o["other"]] != o["family"]))
            if scope != "border":
                text = f"follows[{other}, crop] * (1 + lag)"
                amounts += [Part(text, lambda o: follows[o["other"]][o["crop"]] * (1 + o["lag"]))] * 4
                conditions.append(Part(f"follows[{other}, crop] < 0", lambda o: follows[o["other"]][o["crop"]] < 0))
        within = rng.randint(1, 3) if scope == "succession" else rng.randint(0, 2) if scope == "neighbor" else 0
        return Sum(scope, within, rng.choice(conditions), rng.choice(amounts))

    def row(self):
        rng, total = self.rng, self.sum()
        parts = {"distinct crop": ["farm", "crop"], "distinct family": ["farm", "family"], "border": ["period"]}
        binders = [part for part in parts.get(total.scope, ["farm", "crop", "period"]) if rng.random() < 0.35]
        weight = rng.choice([None, None, 0.5, 4] if self.hard_rules else [0.5, 4])
        sense = rng.choice(["<=", "<=", ">=", ">=", "=="])
        # A limit near what some plan gives makes a row that binds, and that can be kept.
        plan = self.plan_from([rng.choice(self.options) for _ in range(self.sizes[0] * self.sizes[1])])
        seen = list(self.activities(binders, total, plan))
        limit = {"<=": max, ">=": min, "==": min}[sense](seen) + rng.choice([0, 0, 0, 0, 0.25, -1, 1])
        return binders, total, sense, limit, weight

    @cached_property
    def text(self):
        farms, periods, crops = self.sizes

        def rows(header, body):
            return "{\n" + "\n".join(",".join(map(str, row)) for row in [header, *body]) + "\n}"

        names = [f"C{c}" for c in range(crops)]
        plant = {"one": "one crop", "at most one": "at most one crop", "soft": f"one crop soft {self.soft}"}
        lines = [
            f"periods 1..{periods}" + " cyclic" * self.cyclic,
            "farms " + rows(["name", "area"], [(f"F{f}", self.area[f]) for f in range(farms)]),
            "crops " + rows(["name", "family", "worth"], zip(names, self.family, self.worth)),
            "table follows[crops, crops] " + rows(["name", *names], [(n, *r) for n, r in zip(names, self.follows)]),
            "neighbors " + rows(["a", "b"], [(f"F{a}", f"F{b}") for a, b in self.edges]),
            f"plant {plant[self.plant]}",
        ]
        if self.history:
            lines.append(
                "history " + rows(["farm", "period", "crop"], [(f"F{f}", t, f"C{c}") for f, t, c in self.history])
            )
        for k, (sign, total) in enumerate(self.terms):
            lines.append(f"{'benefit' if sign > 0 else 'penalty'} term{k} per {total.place} = {total.amount.text}")
        lines += [f"forbid ban{k}: {ban.place}" for k, ban in enumerate(self.bans)]
        for k, (binders, total, sense, limit, weight) in enumerate(self.rows):
            each = f" for each {', '.join(binders)}" if binders else ""
            soft = f" soft {weight}" if weight else ""
            lines.append(f"require row{k}{each}: sum({total.amount.text} per {total.place}) {sense} {limit}{soft}")
        return "\n".join(lines)

    def __repr__(self):
        return self.text

    @once_for_a_text
    def model(self):
        return cropdsl.loads(self.text)

    def occurrences(self, total, plan):
        farms, periods, _ = self.sizes
        if total.scope == "distinct family":
            found = [{"farm": f, "family": family} for f, family in {(f, self.family[c]) for f, _, c in plan}]
        elif total.scope == "distinct crop":
            found = [{"farm": f, "crop": c, "family": self.family[c]} for f, c in {(f, c) for f, _, c in plan}]
        else:
            found = [{"farm": f, "period": t, "crop": c, "family": self.family[c]} for f, t, c in plan]
        if total.scope in PAIR_SCOPES:
            links = {
                "succession": [(f, f) for f in range(farms)],
                "neighbor": self.edges + [(b, a) for a, b in self.edges],
                "border": self.edges,
            }[total.scope]
            found = [
                {**own, "neighbor": g, "other": d, "lag": lag}
                for own in found
                for g, t, d in [*plan, *self.history]
                if (own["farm"], g) in links
                for lag in range(total.scope == "succession", total.within + 1)
                if t == ((own["period"] - lag - 1) % periods + 1 if self.cyclic else own["period"] - lag)
            ]
        return [o for o in found if total.where.value(o)]

    def members_of(self, binders):
        farms, periods, crops = self.sizes
        members = {
            "farm": range(farms),
            "period": range(1, periods + 1),
            "crop": range(crops),
            "family": set(self.family),
        }
        return itertools.product(*(members[name] for name in binders))

    def activities(self, binders, total, plan):
        found = self.occurrences(total, plan)
        for binding in self.members_of(binders):
            yield sum(total.amount.value(o) for o in found if tuple(o[name] for name in binders) == binding)

    def score(self, plan):
        """(objective, feasible) for a list of (farm, period, crop) numbers."""
        farms, periods, _ = self.sizes
        value = sum(sign * total.amount.value(o) for sign, total in self.terms for o in self.occurrences(total, plan))
        feasible = not any(self.occurrences(ban, plan) for ban in self.bans)
        for slot in itertools.product(range(farms), range(1, periods + 1)):
            count = sum(planting[:2] == slot for planting in plan)
            if self.plant == "soft":
                value -= self.soft * (count - 1) ** 2
            else:
                feasible &= count == 1 or (count == 0 and self.plant == "at most one")
        for binders, total, sense, limit, weight in self.rows:
            for activity in self.activities(binders, total, plan):
                miss = max(activity - limit if sense != ">=" else 0, limit - activity if sense != "<=" else 0, 0)
                value -= (weight or 0) * miss
                feasible &= bool(weight) or miss <= Decimal("1e-6")
        return value, feasible

    @property
    def options(self):
        crops = range(self.sizes[2])
        counts = {"one": [1], "at most one": [0, 1], "soft": range(len(crops) + 1)}[self.plant]
        return [choice for count in counts for choice in itertools.combinations(crops, count)]

    def plan_from(self, choices):
        return [(k // self.sizes[1], k % self.sizes[1] + 1, c) for k, choice in enumerate(choices) for c in choice]

    @once_for_a_text
    def feasible_plans(self):
        """Brute force: (objective, plan by name) for each feasible plan, the best first."""
        plans = map(self.plan_from, itertools.product(self.options, repeat=self.sizes[0] * self.sizes[1]))
        scored = [(value, named(plan)) for plan in plans for value, feasible in [self.score(plan)] if feasible]
        return sorted(scored, key=lambda entry: -entry[0])

    @property
    def best(self):
        return self.feasible_plans[0][0] if self.feasible_plans else None


def exact(value):
    """The generator's numbers have at most seven decimals, so this undoes all rounding."""
    return Decimal(f"{value:.9f}")


def scaled(total, factor):
    amount = total.amount
    return replace(total, amount=Part(f"{factor} * ({amount.text})", lambda o: factor * exact(amount.value(o))))


class EdgeModel(RandomModel):
    """Limits on and near the tolerance, and each row and the objective in units from 1e-12 to 1e9.

    It is scored in decimal arithmetic, so that a miss of exactly 0.000001 holds.
    """

    OFFSETS = ("0", "0", "1e-7", "9e-7", "1e-6", "1.1e-6", "1.6e-6", "1e-5", "1e-3")

    def __post_init__(self):
        rng = self.rng
        self.areas = rng.choice([(1, 2, 3, 1.5), (0.3333333, 0.47, 0.3333333), (1, 1.0000004, 0.9999993, 2)])
        self.unit = self.power_of_ten()
        super().__post_init__()
        self.soft = self.unit * exact(self.soft)
        self.terms = [(sign, scaled(total, self.unit)) for sign, total in self.terms]
        self.rows = self.rows or [self.row()]

    def power_of_ten(self):
        return Decimal(10) ** self.rng.choice([0, self.rng.randint(-12, 9)])

    def row(self):
        binders, total, sense, limit, weight = super().row()
        factor = self.power_of_ten()
        offset = self.rng.choice([-1, 1]) * Decimal(self.rng.choice(self.OFFSETS))
        if factor > 1e4 and abs(offset) <= Decimal("1e-5"):
            offset *= factor / 10**4  # Double precision could not tell a smaller one from the tolerance.
        weight = weight and exact(weight) * self.unit / factor
        if weight and weight >= 1e15:
            weight = None
        return binders, scaled(total, factor), sense, exact(limit) * factor + offset, weight

    def score(self, plan):
        value, feasible = super().score(plan)
        return float(value), feasible

    def near(self, value, digits=7):
        return pytest.approx(value, rel=10.0**-digits, abs=10.0**-digits * float(self.unit))


def edge_models(**options):
    return randoms().map(lambda rng: EdgeModel(rng, **options))


def named(plan):
    return [(f"F{farm}", period, f"C{crop}") for farm, period, crop in plan]


def models(**options):
    return randoms().map(lambda rng: RandomModel(rng, **options))


def has_one_crop(case):
    return case.plant != "soft"


def feasible_models(where=bool, **options):
    """`where` is asked before the brute force, which takes most of the time."""
    return models(**options).filter(where).filter(lambda case: case.best is not None)
