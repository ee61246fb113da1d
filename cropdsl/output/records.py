"""A compiled model's names, and scored samples, as CSV for tools in other languages."""

from __future__ import annotations

import json

from cropdsl.ir.layout import indexed
from cropdsl.ir.plan import crops_by_period
from cropdsl.output.plans import csv_bytes
from cropdsl.targets.records import Directory
from cropdsl.targets.samples import SampleRecord, Samples


def names_csv(directory: Directory) -> bytes:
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
