"""The coordinator's state in a folder, as one archive of plain arrays. It is replaced atomically after each round."""

from __future__ import annotations

import zipfile
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from cropdsl.base.arrays import Array, concatenate
from cropdsl.base.diagnostics import InputError, Span
from cropdsl.base.files import StrPath, atomic_write
from cropdsl.ir.solution import Parts, Solution
from cropdsl.shards.model import ShardedModel
from cropdsl.shards.plans import PackedPlan
from cropdsl.solvers.sharded.coordinator import State

_FILE = "checkpoint.npz"
_VERSION = 1


class Checkpoint:
    """`settings` are all of the command that bears on the rounds, in words."""

    def __init__(self, folder: StrPath, model: ShardedModel, settings: str) -> None:
        self._path = Path(folder, _FILE)
        self._model = model
        cut = concatenate(np.append(shard.own_farms, -1) for shard in model.shards)
        self._identity = {"model": np.array(model.written.digest()), "cut": cut, "settings": np.array(settings)}
        try:
            Path(folder).mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make this folder: {error.strerror}", Span(str(folder))) from error

    def save(self, state: State) -> None:
        arrays: dict[str, Array] = {"version": np.array(_VERSION), **self._identity}
        for part in (state, state.prices, state.plans):
            for name, value in vars(part).items():
                if isinstance(value, PackedPlan):
                    arrays |= _plan_arrays(name, value)
                elif isinstance(value, list):
                    arrays |= {name: concatenate(value, float), f"{name} lengths": np.array(list(map(len, value)))}
                elif isinstance(value, np.ndarray | int | float | str):
                    arrays[name] = np.asarray(value)
        with atomic_write(self._path) as file:
            np.savez(file, allow_pickle=False, **arrays)

    def restore(self, state: State) -> bool:
        """Fill a new state from the folder, if that has one. Raises InputError if it is damaged or not ours."""
        if not self._path.exists():
            return False
        span = Span(str(self._path))
        hint = "name another folder, or delete this one to begin again"
        try:
            with np.load(self._path, allow_pickle=False) as stored:
                if stored["version"] != _VERSION:
                    raise InputError(f"this checkpoint has version {stored['version']}", span, "upgrade cropdsl")
                differences = {
                    "model": "another model, or for other data or parameters",
                    "cut": "other shards",
                    "settings": f"other settings ({stored['settings']})",
                }
                for key, what in differences.items():
                    if not np.array_equal(stored[key], self._identity[key]):
                        raise InputError(f"this checkpoint is for {what}", span, hint)
                self._fill(state, stored)
        except (OSError, ValueError, KeyError, EOFError, TypeError, zipfile.BadZipFile) as error:
            raise InputError("this is not a whole checkpoint", span, hint) from error
        return True

    def _fill(self, state: State, stored: Mapping[str, Array]) -> None:
        for part in (state, state.prices, state.plans):
            for name, value in vars(part).items():
                if f"{name} bits" in stored:
                    setattr(part, name, _plan_in(stored, name, self._model))
                elif isinstance(value, list):
                    setattr(part, name, np.split(stored[name], np.cumsum(stored[f"{name} lengths"])[:-1]))
                elif isinstance(value, np.ndarray):
                    value[:] = stored[name]
                elif isinstance(value, int | float | str):
                    setattr(part, name, stored[name].item())


def _plan_arrays(name: str, plan: PackedPlan) -> dict[str, Array]:
    parts = plan.solution().parts if any(plan.parts) else None
    arrays = {"bits": plan.bits, "decided": plan.decided, **(vars(parts) if parts else {})}
    return {f"{name} {key}": values for key, values in arrays.items()}


def _plan_in(stored: Mapping[str, Array], name: str, model: ShardedModel) -> PackedPlan:
    planted = np.unpackbits(stored[f"{name} bits"], axis=2, count=len(model.crops)).reshape(model.shape)
    parts = (
        Parts(*(stored[f"{name} {key}"] for key in ("farm", "share", "planted"))) if f"{name} farm" in stored else None
    )
    return PackedPlan.of(model, Solution(planted, stored[f"{name} decided"], parts))
