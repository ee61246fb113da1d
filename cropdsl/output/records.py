"""A compiled model's names, and scored samples, as CSV for tools in other languages."""

from __future__ import annotations

import json
import os
from collections.abc import Callable, Mapping
from typing import Any

from cropdsl.base.diagnostics import InputError
from cropdsl.base.files import Destination, atomic_write, check_output, suffix_of
from cropdsl.ir.layout import indexed
from cropdsl.ir.model import Model
from cropdsl.ir.plan import crops_by_period
from cropdsl.output.plans import csv_bytes
from cropdsl.targets.catalogue import NOTATIONS
from cropdsl.targets.files import ModelFile, write_file
from cropdsl.targets.records import Directory
from cropdsl.targets.samples import SampleRecord, Samples


def write_with_names(
    model: Model,
    path: Destination,
    to: str | None,
    seed: int | None,
    names: Destination | None,
    options: Mapping[str, Any],
    go_on: Callable[[int, int], bool] | None = None,
) -> ModelFile:
    """Write a model as `write_file` does, and to `names` what each of its variables and constraints stands for."""
    if names and (to or suffix_of(path)[1:]) in NOTATIONS:
        raise InputError("--names applies to a file for a solver")
    if isinstance(names, str | os.PathLike):
        check_output(names, model.inputs)
        if isinstance(path, str | os.PathLike) and os.path.realpath(names) == os.path.realpath(path):
            raise InputError("the model and its names need a file each")
    written = write_file(model, path, to, seed, options, go_on)
    if names and written.directory:
        with atomic_write(names) as file:
            file.write(_names_csv(written.directory))
    return written


def _names_csv(directory: Directory) -> bytes:
    """The variables, and then the constraints. An index is a JSON list."""

    def listed(index: tuple[object, ...]) -> str:
        return json.dumps(index, ensure_ascii=False) if index else ""

    header = ("name", "kind", "farm", "period", "crop", "rule", "index", "scale")
    variables = [(v.name, v.kind, v.farm, v.period, v.crop, v.rule, listed(v.index), "") for v in directory.variables()]
    rows = [(c.name, "constraint", "", "", "", c.rule, listed(c.index), c.scale) for c in directory.constraints(None)]
    return csv_bytes([header, *variables, *rows])


def samples_csv(samples: Samples) -> bytes:
    """A row for each, with a column for each broken rule, for each farm and period, and for each decision."""
    header, rows = samples._table()
    cells = [_plan_cells(sample) for sample in samples]
    lines = [[number, *row[:-1], *own.values()] for number, (row, own) in enumerate(zip(rows, cells), 1)]
    return csv_bytes([["sample", *header[:-1], *cells[0]], *lines])


def _plan_cells(sample: SampleRecord) -> dict[str, object]:
    plan = sample.plan
    crops: dict[str, list[str]] = {f"{farm} {period}": [] for farm in plan.farms for period in plan.periods}
    for part in plan.parts:
        share = "" if part.share == 1 else f" ({part.share:.4g})"
        for period, own in zip(plan.periods, crops_by_period(plan, part)):
            crops[f"{part.farm} {period}"] += [crop + share for crop in own]
    decisions = {indexed(name, index): value for name, own in plan.decisions.items() for index, value in own.items()}
    return {**{slot: " + ".join(own) for slot, own in crops.items()}, **decisions}
