"""A first model around the user's own maps and tables, with the history that they have."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from pathlib import Path

from cropdsl.base.diagnostics import counted, listing, literal, quoted
from cropdsl.data.options import ReadOptions
from cropdsl.data.reader import Reader
from cropdsl.ground.program import ground
from cropdsl.starter.catalogue import PERMANENT, recognised
from cropdsl.starter.crop_table import HEADER, UNKNOWN, crop_rows
from cropdsl.starter.fields import fields_of, grown_on, leave_out_permanent_land
from cropdsl.starter.survey import code_columns, is_code
from cropdsl.starter.user_files import (
    Draft,
    UserFile,
    account_of,
    history_statement,
    keyed_like_the_others,
    read_file,
    with_years,
)

_RULES = """
let crop.fixes_nitrogen = {legumes}
param land = sum(f.area for f in farms)

benefit margin   per planting = crop.margin * farm.area
synergy nitrogen per succession where previous.fixes_nitrogen and not crop.fixes_nitrogen = 120 * farm.area
{pests}
# A crop comes back after its interval in years at the soonest, and one with a long interval never follows its kin.
forbid too_soon: succession within {longest} where previous == crop and lag < crop.interval
forbid same_family: succession where previous.family == crop.family and crop.interval > 3

# Whole fields seldom fit a share exactly, so each hectare beyond it has a cost.
require share for each crop, period: sum(farm.area per planting) <= crop.max_share * land soft {excess}
"""
_LEGUMES = ("Legumes", "Forage legumes")
_PESTS = "penalty pests    per border where crop == neighbor_crop and crop.interval > 2 = 20\n"


def draft_around(paths: Sequence[Path], options: ReadOptions) -> Draft:
    """Its model loads. Raises InputError if there can be none."""
    draft = Draft()
    sources = with_years([read_file(path, options, len(paths) > 1, draft) for path in dict.fromkeys(paths)], draft)
    # The latest map has today's fields. A file that is only about fields has no year, and comes first.
    ranked = sorted(sources, key=lambda each: (each.survey.is_map, not each.survey.crops, each.survey.last_year or 0))
    main = keyed_like_the_others(ranked[-1], sources)
    sources = [main if source is ranked[-1] else source for source in sources]
    dated = sorted((source for source in sources if source.survey.crops), key=lambda each: each.survey.last_year or 0)
    fields = fields_of(main, dated, draft)
    for source in sources:
        draft.account += account_of(source, source is main)

    every = [each for source in dated for each in grown_on(source, main, fields)]
    aliases = _aliases(dated)
    permanent = leave_out_permanent_land(main, every, aliases, fields, draft)
    grown = [(year, crop, area) for name, year, crop, area in every if name not in permanent and area > 0]
    crops = crop_rows(
        (year, aliases.get(crop, crop), area) for year, crop, area in grown if aliases.get(crop) not in ("", "-")
    )
    crops_file = draft.add("crops.csv", [HEADER, *crops])
    if unknown := [quoted(name) for name, family, *_ in crops if family == UNKNOWN.family]:
        draft.account.append(f"{crops_file} has only placeholders for {listing(unknown, 20)}")

    last_year = max((source.survey.last_year or 0 for source in dated), default=datetime.date.today().year)
    where = f"\n    where {' and '.join(fields.conditions)}" if fields.conditions else ""
    lines = [
        f"# A first model. The figures here and in {crops_file} are illustrative: put in your own.",
        f"model {literal(main.survey.path.stem)}",
        "",
        f"param first_year = {last_year + 1}",
        "periods first_year..first_year + 3",
        f"farms {fields.source}{where}",
        *([] if fields.area else ["let farm.unit = 1      # the files have no areas, so all fields count alike"]),
        f"crops from {crops_file}",
    ]
    if aliases:
        names = {name.casefold() for name, *_ in crops} | {"-"}
        rows = [(code, crop if crop.casefold() in names or not crop else "-") for code, crop in sorted(aliases.items())]
        aliases_file = draft.add("aliases.csv", [("code", "crop"), *rows])
        lines.append(f"aliases crops from {aliases_file}      # the crop that each code stands for, or - for none")
        if count := list(aliases.values()).count(""):
            draft.account.append(f"complete {aliases_file}: {counted(count, 'code')} with no crop yet")
    lines += [history_statement(source, main, may_skip="" in aliases.values()) for source in dated]
    if fields.has_outlines:
        lines.append("neighbors touching within 5      # metres")
    longest = max(max(interval for _, _, interval, *_ in crops) - 1, 1)
    excess = max(margin for *_, margin, _ in crops)
    legumes = " or ".join(f"crop.family == {literal(name)}" for name in _LEGUMES if name in (row[1] for row in crops))
    rules = _RULES.format(legumes=legumes or "no", pests=_PESTS * fields.has_outlines, longest=longest, excess=excess)
    if not fields.area:
        rules = rules.replace("farm.area", "farm.unit").replace("f.area", "f.unit")
    text = "\n".join(lines) + "\n" + rules
    draft.warnings += ground(text, "model.crop", Reader(data=dict(draft.files), files=False), {}).warnings
    draft.files["model.crop"] = text.encode()
    return draft


def _aliases(dated: list[UserFile]) -> dict[str, str]:
    """For the values that are no crops' names: a code's crop if some file has both, "-" for permanent land, or ""."""
    values = {record.crop for source in dated for record in source.survey.records()}
    aliases = {value: "" for value in values if is_code(value)}
    for survey in (source.survey for source in dated if len(source.survey.crops) == 1):
        names = survey.sheet.texts(survey.crops[0])
        for column in code_columns(survey):
            aliases |= {code: name for code, name in zip(survey.sheet.texts(column), names) if code in aliases and name}
    meanings = {value: aliases.get(value) or value for value in values}
    return aliases | {value: "-" for value, meaning in meanings.items() if recognised(meaning) is PERMANENT}
