"""Small random models with `previous[K]`, rules on each part, measures, and indices that wrap."""

from dataclasses import dataclass
from functools import cached_property

from random_models import Part, RandomModel, Sum, randoms
from random_quantities import QuantityModel


@dataclass
class Pattern(Sum):
    lags: tuple = ()

    @property
    def place(self):
        return f"succession where {self.where.text}"


class WithPatterns:
    """Most successions look at several preceding crops."""

    def sum(self, scope=None, rare=False):
        rng = self.rng
        if scope not in (None, "succession") or rng.random() < 0.35:
            return super().sum(scope, rare)
        worth, kin, follows, area = self.worth, self.family, self.follows, self.area
        lag = rng.choice([2, 2, 2, 3])
        crop = rng.randrange(self.sizes[2])
        conditions = [
            Part(f"previous[{lag}] == crop", lambda o: o[lag] == o["crop"]),
            Part(f"previous[{lag}] == crop and previous[1] == crop", lambda o: o[lag] == o[1] == o["crop"]),
            Part(
                f'previous[{lag}].family != crop.family and previous == "C{crop}"',
                lambda o: kin[o[lag]] != o["family"] and o[1] == crop,
            ),
            *[Part(f"previous[{lag}].worth < 9", lambda o: True)] * (0 if rare else 3),
        ]
        amounts = [
            Part("previous[2].worth ^ 2 % 3 * farm.area", lambda o: worth[o[2]] ** 2 % 3 * area[o["farm"]]),
            Part(
                "follows[previous[2], previous] * crop.worth + period",
                lambda o: follows[o[2]][o[1]] * worth[o["crop"]] + o["period"],
            ),
            Part("2", lambda o: 2),
        ]
        amount = amounts[-1] if rare else rng.choice(amounts)
        lags = {1, lag, *([2] if "[2]" in amount.text else [])}
        return Pattern("succession", 1, rng.choice(conditions), amount, tuple(lags))

    def occurrences(self, total, plan):
        if not isinstance(total, Pattern):
            return super().occurrences(total, plan)
        found = [{"farm": f, "period": t, "crop": c, "family": self.family[c]} for f, t, c in plan]
        for lag in total.lags:
            found = [
                {**own, lag: c}
                for own in found
                for f, t, c in [*plan, *self.history]
                if f == own["farm"]
                and t == ((own["period"] - lag - 1) % self.sizes[1] + 1 if self.cyclic else own["period"] - lag)
            ]
        return [o for o in found if total.where.value(o)]


class PatternModel(WithPatterns, RandomModel):
    pass


class SequenceModel(WithPatterns, QuantityModel):
    """Some sums are read through a measure, which in a cycle may be that of the period before."""

    def __post_init__(self):
        self.measures = []
        super().__post_init__()
        self.on_parts = [self.part_rule() for _ in range(self.rng.choice([0, 1, 1, 2]))]

    def part_rule(self):
        rng = self.rng
        total = self.sum(rng.choice(["planting", "succession"]))
        binders = ["farm", *(["period"] if rng.random() < 0.3 else [])]
        plan = self.plan_from([rng.choice(self.options) for _ in range(self.sizes[0] * self.sizes[1])])
        sense = rng.choice(["<=", "<=", ">=", ">=", "=="])
        return binders, total, sense, (max if sense == "<=" else min)(self.activities(binders, total, plan))

    def allows(self, farm, plan):
        for binders, total, sense, limit in self.on_parts:
            for binding, activity in zip(self.members_of(binders), self.activities(binders, total, plan)):
                miss = max(activity - limit if sense != ">=" else 0, limit - activity if sense != "<=" else 0)
                if binding[0] == farm and miss > 1e-6:
                    return False
        return super().allows(farm, plan)

    def bent(self, binders, sign, depth=0):
        part = super().bent(binders, sign, depth)
        if self.rng.random() < 0.6:
            return part
        name = f"m{len(self.measures)}"
        each = f" for each {', '.join(reversed(binders))}" if binders else ""
        self.measures.append(f"measure {name}{each} = -({part.text})")
        back = int(self.cyclic and "period" in binders)
        index = ", ".join("period - 1" if back and binder == "period" else binder for binder in reversed(binders))

        def value(lp, at):
            return part.value(lp, at | ({"period": (at["period"] - 2) % self.sizes[1] + 1} if back else {}))

        return Part(f"(-{name}[{index}])" if binders else f"(-{name})", value)

    @cached_property
    def text(self):
        lines = super().text.split("\n")
        first_total = next(k for k, line in enumerate(lines) if " total0" in line)
        lines[first_total:first_total] = self.measures
        for k, (binders, total, sense, limit) in enumerate(self.on_parts):
            each = ", ".join(["part", *binders[1:]])
            lines.append(f"require own{k} for each {each}: sum({total.amount.text} per {total.place}) {sense} {limit}")
        return "\n".join(lines)


def pattern_models(**options):
    return randoms().map(lambda rng: PatternModel(rng, **options)).filter(lambda case: "previous[" in case.text)


def sequence_models(**options):
    return randoms().map(lambda rng: SequenceModel(rng, **options)).filter(lambda case: case.best != float("inf"))
