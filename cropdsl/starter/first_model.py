"""A first model around the user's own maps and tables."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from pathlib import Path

from cropdsl.base.diagnostics import InputError, Span, listing, literal, quoted
from cropdsl.output.plans import csv_bytes
from cropdsl.starter.crop_table import CropRow, crop_rows, meanings_of, uses_in
from cropdsl.starter.intake import Intake
from cropdsl.starter.land_file import ALIASES, CROPS, MODEL, OLD_NAMES, PERMANENT_USES, Draft, write_land
from cropdsl.starter.lists import CropFacts
from cropdsl.starter.records import UNITS, FarmRecords

_TEXT = """\
# A first model. Its figures, and those in {crops} that are not from your files, are illustrative: put in your own.
model {title}

## The number of years to plan
param years = 4
## What a crop gains after legumes
param nitrogen_bonus {per_area} = {bonus:.3g}
## The cost of land beyond a crop's share
param excess_cost {per_area} = {excess:.10g}

crops from {crops} decimal "." column given_margin "margin"
aliases crops from {aliases}      # the crop that each code stands for, or - for none
set permanent from {permanent}    # a field whose last use is listed here is not planned
include "land.crop"      # the fields, the years and the history
{land}
let crop.is_sown = crop.given_margin != ""
let crop.margin = if crop.is_sown then crop.given_margin else 0
let crop.fixes_nitrogen = {legumes}

## Gross margin
benefit margin per planting = crop.margin * farm.{area}
## Nitrogen from legumes
synergy nitrogen per succession      # allow never-applies
    where previous.fixes_nitrogen and not crop.fixes_nitrogen = nitrogen_bonus * farm.{area}
{pests}
## A crop with no margin is history only
forbid history_only: planting where not crop.is_sown      # allow never-applies
## A crop comes back after its interval at the soonest
forbid too_soon: succession within max(2, max(c.interval for c in crops)) - 1      # allow never-applies
    where previous == crop and lag < crop.interval
## Sensitive crops do not follow their own family
forbid same_family: succession      # allow never-applies
    where previous.family == crop.family and not crop.after_own_family
# Whole fields seldom fit a share exactly, so this rule is soft.
## No crop has more than its share of the land
require share for each crop, period:      # allow never-binds
    sum(farm.{area} per planting) <= crop.max_share * sum(f.{area} for f in farms) soft excess_cost
"""
_PESTS = """\
## Pests that cross to the same crop next door
penalty pests per border where crop == neighbor_crop and crop.interval > 2 = 20      # allow never-applies
"""
_LEGUMES = ("Legumes", "Forage legumes")
_BONUS_PER_HECTARE = 120


def first_model(folder: Path, paths: Sequence[Path], intake: Intake) -> Draft:
    """Raises InputError if there can be none."""
    farm = intake.farm_in(paths)
    facts = intake.facts
    draft = Draft(folder, account=intake.account, warnings=intake.warnings)
    meanings = meanings_of(uses_in(farm), facts)
    arable = {name: each for name, each in farm.fields.items() if meanings.get(farm.last_use(name)) != "-"}
    if not any(each.hectares > 0 or not farm.unit for each in arable.values()):
        raise InputError("no field is left to plan: each is permanent land, or has no area", Span(str(paths[0])))
    crops = crop_rows(FarmRecords("", arable, farm.history), meanings, facts)
    per_area = f"{facts.currency}/{farm.unit}" if farm.unit else facts.currency
    size = UNITS[farm.unit or "ha"]
    names = {row.name.casefold(): row.name for row in crops}
    codes = {code: names[name.casefold()] for code, name in facts.code_names.items() if name.casefold() in names}
    aliases = codes | {use: crop for use, crop in meanings.items() if crop.casefold() != use.casefold()}
    permanent = ["Permanent land", *(use for use, crop in meanings.items() if crop == "-")]
    tables = {
        "crops": draft.add(CROPS, _crop_table(crops, facts, per_area, size)),
        "aliases": draft.add(ALIASES, csv_bytes([("code", "crop"), *sorted(aliases.items())])),
        "permanent": draft.add(PERMANENT_USES, csv_bytes([("use",), *zip(dict.fromkeys(permanent))])),
    }
    has_borders = all(each.outline for each in arable.values() if each.hectares > 0) and farm.is_map
    land = "neighbors touching within 5      # metres\n" * has_borders
    legumes = [literal(name) for name in _LEGUMES if name in (row.family for row in crops)]
    draft.files[MODEL] = _TEXT.format(
        **tables,
        title=literal(farm.title),
        per_area=literal(per_area),
        bonus=_BONUS_PER_HECTARE / size,
        excess=float(f"{max(row.margin or 0 for row in crops) / size:.3g}"),
        land=land if farm.unit else "let farm.unit = 1      # the files have no areas, so all fields count alike\n",
        legumes=f"crop.family in [{', '.join(legumes)}]" if legumes else "no",
        area="area" if farm.unit else "unit",
        pests=_PESTS * has_borders,
    ).encode()
    old_names = draft.add(OLD_NAMES, csv_bytes([("code", "farm", "area")]))
    write_land(draft, farm, (farm.last_year or datetime.date.today().year) + 1, old_names)

    illustrative = [quoted(row.name) for row in crops if row.margin and row.name not in facts.margins]
    if illustrative:
        draft.account.append(f"illustrative margins, in {tables['crops']}: {listing(illustrative, 20)}")
    if unknown := [quoted(row.name) for row in crops if row.margin is None]:
        draft.account.append(f"history only, until you give a margin in {tables['crops']}: {listing(unknown, 20)}")
    if same := [f"{quoted(use)} for {quoted(crop)}" for use, crop in aliases.items() if crop in facts.margins]:
        draft.account.append(f"taken in {tables['aliases']}: {listing(same, 20)}")
    return draft


def _crop_table(crops: Sequence[CropRow], facts: CropFacts, per_area: str, size: float) -> bytes:
    """An illustrative margin has three digits."""
    rows: list[Sequence[object]] = [
        ("name", "family", "interval", "after_own_family", f"margin ({per_area})", "max_share")
    ]
    for row in crops:
        digits = 6 if row.name in facts.margins else 3
        margin = "" if row.margin is None else float(f"{row.margin / size:.{digits}g}")
        flag = "yes" if row.after_own_family else "no"
        rows.append((row.name, row.family, row.interval, flag, margin, row.max_share))
    return csv_bytes(rows)
