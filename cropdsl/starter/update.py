"""Next year's files, into a folder that `new` made."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from cropdsl.base.diagnostics import InputError, Span, listing, quoted
from cropdsl.data.areas import IN_A_HECTARE
from cropdsl.data.options import ReadOptions
from cropdsl.data.reader import Reader
from cropdsl.starter.crop_table import meanings_of
from cropdsl.starter.intake import Intake
from cropdsl.starter.land_file import LAND, MODEL, Draft, read_land, write_land
from cropdsl.starter.lineage import Lineage, changes_of_land, heirs_in, inherited, lineage_of
from cropdsl.starter.question import Question
from cropdsl.starter.records import FarmRecords


def updated(folder: Path, paths: Sequence[Path], intake: Intake) -> Draft:
    """Drafts next year's `land.crop` and its tables. Raises InputError if the model would not load with them."""
    draft = Draft(folder, account=intake.account, warnings=intake.warnings)
    earlier, first_year, old_names = read_land(folder)
    model = draft.model()
    farm = intake.farm_in(paths, earlier)
    span = Span(str(paths[0]))
    last_year = _last_year(farm, first_year, intake, span)
    if intake.facts.margins:
        draft.account.append("the margins in these files are not taken: your table of crops stays as it is")

    lineage = lineage_of(farm, earlier)
    heirs = heirs_in(lineage)
    # A claim or a plan seldom lists the land that is not planned, which is still there.
    absent = [old for old in earlier.fields if old not in heirs]
    unplanned = [old for old in absent if old in model.left_out and old not in farm.fields]
    gone = [old for old in absent if old not in model.left_out]
    has_new_fields = not all(lineage.values())
    if 2 * len(gone) > len(earlier.fields) and not has_new_fields:
        message = f"this has only {len(farm.fields)} of the {len(earlier.fields)} fields, so the others would be gone"
        raise InputError(message, span, f"to keep them, add --from {folder / earlier.title}")
    draft.account += changes_of_land(lineage, gone) or ["the fields are the same"]
    by_outline = farm.is_map and earlier.is_map
    _complete_fields(farm, earlier, lineage)
    renamed = _renamed(farm, lineage, draft)
    for older in _earlier_years(folder, first_year) if by_outline else ():
        # A name that both years have means last year's land.
        for (old, name), area in _renamed(farm, lineage_of(farm, older), draft).items():
            if old not in earlier.fields or old in lineage[name]:
                renamed.setdefault((old, name), area)
    for old in unplanned:
        # An outline is of no use on a map with other coordinates.
        farm.fields[old] = (
            earlier.fields[old] if farm.crs == earlier.crs else replace(earlier.fields[old], outline=None)
        )
    lineage |= {old: {old: 1.0} for old in unplanned}

    history = inherited(lineage, earlier)
    if not by_outline:
        # Only the user can say whether the new fields lie on the land of these, so their history is kept.
        listed = set(Reader().sheet(str(folder / old_names[1:-1]), ReadOptions()).texts(0))
        kept = [old for old in earlier.history if old in listed or (has_new_fields and old not in heirs)]
        history |= {old: earlier.history[old] for old in kept if old not in farm.fields}
        if has_new_fields and gone:
            draft.account.append(f"if a new field lies on the land of one that is gone, say so in {old_names}")
    for name, years in farm.history.items():
        history.setdefault(name, {}).update(years)
    farm.history = dict(history)

    known = {name.casefold() for name in (*model.crops, *model.aliases["crops"])}
    uses = sorted({use for name in farm.fields if (use := farm.last_use(name)) and use.casefold() not in known})
    permanent = [use for use, meaning in meanings_of(uses, intake.facts).items() if meaning == "-"]
    draft.add(f"land-for-{first_year}.crop", (folder / LAND).read_bytes())
    aliases = [{"code": old, "farm": name, "area": area} for (old, name), area in renamed.items()]
    write_land(draft, farm, last_year + 1, old_names, permanent, aliases)
    if earlier.is_map:
        _check_outlines(draft, span)
    return draft


def _earlier_years(folder: Path, first_year: int) -> Iterator[FarmRecords]:
    """The fields of the years before last, the latest first, as far as their files are still there."""
    for year in itertools.count(first_year - 1, -1):
        try:
            yield read_land(folder, f"land-for-{year}.crop")[0]
        except InputError:
            return


def _check_outlines(draft: Draft, span: Span) -> None:
    """Raises InputError if the model needs the outlines that some new fields lack."""
    lacking = [quoted(name) for name, field in draft.farm.fields.items() if field.outline is None]
    if not lacking:
        return
    try:
        draft.model()
    except InputError as error:
        if not any("outline" in each.message or "geometry" in each.message for each in error.diagnostics):
            raise
        message = f"the model needs an outline for each field, and no map has one for {listing(lacking, 20)}"
        hint = (
            "add this year's map with --from; or give these fields the names that they have on last year's; "
            f"or take the statement neighbors out of {MODEL}, with the rules on borders"
        )
        raise InputError(message, span, hint) from error


def _last_year(farm: FarmRecords, first_year: int, intake: Intake, span: Span) -> int:
    """Returns the last harvest's year. A file for the year before the plan's first is a correction."""
    last = farm.last_year
    if last is None:
        raise InputError("these files have no crops, so they do not move the plan on", span, "add those of this year")
    if last < first_year - 1:
        raise InputError(f"these crops are those of {last}, but the plan begins in {first_year} already", span)
    if last > first_year and intake.answers.year is None:
        raise Question({"last year": f"which year was harvested last, as these crops go on until {last}"}, span)
    return last


def _complete_fields(farm: FarmRecords, earlier: FarmRecords, sources: Lineage) -> None:
    """Fills in what the new files do not say of a field from last year's."""
    keeps_outlines = earlier.is_map and not farm.is_map
    farm.crs = earlier.crs if keeps_outlines else farm.crs
    farm.unit = earlier.unit or farm.unit
    for name, field in farm.fields.items():
        if sources[name]:
            old = earlier.fields[max(sources[name], key=sources[name].__getitem__)]
            field.attributes = old.attributes | field.attributes
            field.hectares = old.hectares if math.isnan(field.hectares) else field.hectares
            field.outline = old.outline if keeps_outlines else field.outline


def _renamed(farm: FarmRecords, sources: Lineage, draft: Draft) -> dict[tuple[str, str], float]:
    """The aliases by which an earlier plan is read, with their areas. A name that has moved to other land has none."""
    own_names = {name.casefold(): name for name in farm.fields}
    olds = {old for own in sources.values() for old in own}
    moved = {old for old in olds if old.casefold() in own_names and old not in sources[own_names[old.casefold()]]}
    names = listing(map(quoted, sorted(moved)), 20)
    remark = f"these names now stand for other land, so only a plan that is a map can be continued: {names}"
    if moved and remark not in draft.account:
        draft.account.append(remark)
    changed = {old for name, own in sources.items() for old in own if len(own) > 1 or old.casefold() != name.casefold()}
    changed -= moved
    return {
        (old, name): round(share * farm.fields[name].hectares * IN_A_HECTARE[farm.unit or "ha"], 4)
        for name, own in sources.items()
        for old, share in own.items()
        if old in changed
    }
