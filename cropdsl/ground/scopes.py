"""The occurrences of each scope, as batches with the axes (link, step, crop, other crop)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from cropdsl.base.arrays import Array, offsets, spans
from cropdsl.base.diagnostics import InputError
from cropdsl.check.symbols import SCOPES, AlreadyReported
from cropdsl.ground.expressions import Evaluator
from cropdsl.ground.frame import Frame, Variable, along
from cropdsl.ir.model import Model
from cropdsl.syntax import tree

AXES = 4


@dataclass(frozen=True)
class Batch:
    """Occurrences of one shape. `parts` has an index array for each name of the scope.

    `other_period` is given where the other planting is part of the plan, not of history.
    """

    parts: Mapping[str, Array]
    other_period: Array | None = None

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes((1,) * AXES, *(part.shape for part in self.parts.values()))

    @property
    def other_farm(self) -> Array:
        return self.parts.get("neighbor", self.parts["farm"])

    def swapped(self) -> Batch:
        """The same borders, seen from their other side."""
        parts = self.parts
        sides = {"farm": "neighbor", "neighbor": "farm", "crop": "neighbor_crop", "neighbor_crop": "crop"}
        return replace(self, parts={name: parts[sides.get(name, name)] for name in parts})

    def atoms(self, model: Model) -> tuple[Array, Array]:
        """The atoms that make each occurrence, as in `Entries`."""
        _, periods, crops = model.shape
        parts = self.parts
        alone = np.array(-1)
        if "family" in parts:
            return model.family_atoms + parts["farm"] * len(model.families) + parts["family"], alone
        if "period" not in parts:
            return model.size + parts["farm"] * crops + parts["crop"], alone
        first = (parts["farm"] * periods + parts["period"]) * crops + parts["crop"]
        if self.other_period is None:
            return first, alone
        other_crop = parts["previous" if "previous" in parts else "neighbor_crop"]
        return first, (self.other_farm * periods + self.other_period) * crops + other_crop


@dataclass(frozen=True)
class Scopes:
    """`history` has rows of (farm, period index, crop), with negative periods."""

    model: Model
    evaluator: Evaluator
    history: Array
    cyclic: bool
    has_neighbors: bool

    def frame(self, scope: tree.Scope, batch: Batch) -> Frame:
        sets = self.evaluator.checker.symbols.sets
        names = SCOPES[scope.kind].items()
        return Frame(
            batch.shape, {name: Variable(sets[over] if over else None, batch.parts[name]) for name, over in names}
        )

    def batches(self, scope: tree.Scope) -> Iterator[Batch]:
        farms, periods, crops = self.model.shape
        farm = along(np.arange(farms), 0, AXES)
        crop = along(np.arange(crops), 2, AXES)
        if scope.kind == "planting":
            yield Batch({"farm": farm, "period": along(np.arange(periods), 1, AXES), "crop": crop})
        elif scope.kind == "distinct crop":
            yield Batch({"farm": farm, "crop": crop})
        elif scope.kind == "distinct family":
            yield Batch({"farm": farm, "family": along(np.arange(len(self.model.families)), 2, AXES)})
        elif scope.kind == "succession":
            yield from self._pairs(np.arange(farms), np.arange(farms), "previous", self._lags(scope, 1))
        else:
            edges = self._edges(scope)
            links = edges if scope.kind == "border" else np.concatenate([edges, edges[:, ::-1]])
            yield from self._pairs(links[:, 0], links[:, 1], "neighbor_crop", self._lags(scope, 0))

    def _edges(self, scope: tree.Scope) -> Array:
        if "neighbors" in self.evaluator.checker.symbols.broken:
            raise AlreadyReported
        if not self.has_neighbors:
            hint = 'add one, such as: neighbors nearest 4, or neighbors from "pairs.csv"'
            raise InputError(f"the {scope.kind} scope needs a neighbors statement", scope.span, hint)
        return self.model.land.edges

    def _lags(self, scope: tree.Scope, least: int) -> range:
        most = (
            least if scope.within is None else int(self.evaluator.constant(scope.within, "within", least, whole=True))
        )
        if self.cyclic:
            self.model.limits.check("periods", most, "this looks back {} periods", scope.span)
        return range(least, most + 1)

    def _pairs(self, farm: Array, other: Array, other_crop: str, lags: range) -> Iterator[Batch]:
        if not len(farm):
            return
        _, periods, crops = self.model.shape

        def parts(link: Array, period: Array, earlier_crop: Array, lag: Array) -> dict[str, Array]:
            named = {"farm": farm[link], "period": period, "crop": along(np.arange(crops), 2, AXES)}
            named |= {other_crop: earlier_crop, "lag": lag}
            return named if other_crop == "previous" else named | {"neighbor": other[link]}

        every_link = along(np.arange(len(farm)), 0, AXES)
        for lag in lags if self.cyclic else range(lags.start, min(lags.stop, periods)):
            period = along(np.arange(0 if self.cyclic else lag, periods), 1, AXES)
            yield Batch(parts(every_link, period, np.arange(crops), np.array(lag)), (period - lag) % periods)

        past = self.history[-self.history[:, 1] < lags.stop]
        past = past[np.argsort(past[:, 0], kind="stable")]
        start = offsets(past[:, 0], len(self.model.farms))
        count = np.diff(start)[other]
        self.model.limits.reserve(float(count.sum()) * periods * crops, 32, "the history")
        link = np.repeat(np.arange(len(farm)), count)
        earlier = past[spans(start[other], count)]
        row, now = np.nonzero(np.arange(periods) - earlier[:, 1:2] < lags.stop)
        if len(row):
            columns = (link[row], now, earlier[row, 2], now - earlier[row, 1])
            yield Batch(parts(*(along(column, 0, AXES) for column in columns)))


def check_symmetry(one_way: Array, other_way: Array, compared: Array, frame: Frame, scope: tree.Scope) -> None:
    # Where a value should be 0, rounding may leave a trace of the others.
    noise = 1e-14 * float(np.abs(one_way).max(initial=0))
    differs = compared & ~np.isclose(one_way, other_way, rtol=1e-12, atol=noise)
    if differs.any():
        message = f"a border has no sides, but swapping them changes this{frame.describe(frame.first(differs))}"
        raise InputError(message, scope.span, "use the neighbor scope, in which each farm sees each of its neighbors")
