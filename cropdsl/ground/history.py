"""What grew before the first period, and where the history is silent although a rule looks back."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cropdsl.base.arrays import Array
from cropdsl.base.diagnostics import Diagnostic, InputError, Span, listing, quoted, warning
from cropdsl.check.symbols import AlreadyReported
from cropdsl.data.overlay import matched_by_outline
from cropdsl.data.plantings import ROLES, PlantingRows, numbered, read_plantings, with_period
from cropdsl.data.sheet import MEASURE_WORDS, Sheet, attribute_name
from cropdsl.ground.definitions import Definer
from cropdsl.ground.sources import OUTLINE, member_indexes_for, options_of, read_source
from cropdsl.ir.model import Model
from cropdsl.syntax import tree


@dataclass(frozen=True)
class CropHistory:
    """Periods count from the model's first, so these are negative. Without a statement, `span` is None."""

    plantings: Array = field(default_factory=lambda: np.zeros((0, 3), np.int64))  # (plantings, 3) farm, period, crop
    mentioned: Array = field(default_factory=lambda: np.zeros((0, 2), np.int64))  # (slots, 2) farm and period
    span: Span | None = None

    def followed_by(self, later: CropHistory) -> CropHistory:
        """Where both speak of a farm and period, the later one stands."""
        spoken_of = set(map(tuple, later.mentioned.tolist()))
        stands = np.array([tuple(slot) not in spoken_of for slot in self.plantings[:, :2].tolist()], bool)
        return CropHistory(
            plantings=np.concatenate([self.plantings[stands], later.plantings]),
            mentioned=np.unique(np.concatenate([self.mentioned, later.mentioned]), axis=0),
            span=self.span or later.span,
        )

    def farms_by_period(self, first: int) -> dict[int, int]:
        """Of how many it speaks."""
        periods, counts = np.unique(self.mentioned[:, 1] + first, return_counts=True)
        return dict(zip(periods.tolist(), counts.tolist()))

    def silent_farms(self, period: int, model: Model) -> Array:
        """(farms,) those of which it says nothing in a period. Where land may lie empty, a gap is no silence."""
        farm, mentioned_in = self.mentioned.T
        in_period = mentioned_in == period
        speaks = in_period if model.plant.exactly_one else np.full(len(farm), in_period.any())
        return np.asarray(np.bincount(farm[speaks], minlength=len(model.farms)) == 0)


def ground_history(statement: tree.History, definer: Definer, cyclic: bool) -> CropHistory:
    if cyclic:
        raise InputError("cyclic periods have no history: the last period comes before the first", statement.span)
    symbols = definer.symbols
    source = statement.source
    farms, crops = member_indexes_for(source, [symbols.sets["farms"], symbols.sets["crops"]], symbols)
    if isinstance(source, tree.FileSource):
        match_hint = crops.option_hint
        skip_hint = "to count it as no planting, add: skip unknown"
        crops = replace(crops, option_hint=lambda name: match_hint(name) or skip_hint)
    # A crop that is left out of the plan may still bar its family, so its absence is worth a word.
    crops = replace(crops, skips_unknown=bool(options_of(source, "skip")), warns_of_excluded=True)
    if "aliases" in symbols.broken:
        raise AlreadyReported
    sheet = read_source(source, definer.reader, ROLES, takes=("match", "match outline", "skip", "period"))
    if sheet.file == definer.numbered_map and not (sheet.has_key or sheet.stated("farm")):
        sheet = numbered(sheet)
    for option in options_of(source, "period")[-1:]:
        assert option.expression is not None
        sheet = with_period(sheet, int(definer.evaluator.constant(option.expression, "the period", whole=True)))
    periods = symbols.sets["periods"].values
    planned = range(int(periods[0]), int(periods[-1]) + 1)
    if any(option.values == (OUTLINE,) for option in options_of(source, "match")):
        if definer.field_map is None:
            hint = 'read them from a map: farms from "fields.geojson"'
            raise InputError("match outline needs the outlines of the farms", statement.span, hint)
        names = symbols.sets["farms"].member_index.names
        past = matched_by_outline(sheet, definer.field_map, names, crops, planned, definer.reader)
    else:
        past = read_plantings(sheet, farms, crops, symbols.warnings, may_repeat=True, before=planned)
        symbols.warnings += _part_doubts(sheet, past, symbols.sets["farms"].member_index.names)
    definer.note_reading("history", source, sheet, past.roles, past.unused_rows)

    plantings = np.column_stack([past.farm, past.period - planned.start, past.crop])
    mentioned = np.array(sorted(past.mentioned), np.int64).reshape(-1, 2) - [0, planned.start]
    if skipped := np.unique(plantings[plantings[:, 1] >= 0, 1] + planned.start).tolist():
        message = f"history ends before {planned.start}, so what this says of {listing(skipped)} is skipped"
        symbols.warnings.append(Diagnostic(message, sheet.span(), "to keep such plantings, use solve --fix", "note"))
    return CropHistory(plantings[plantings[:, 1] < 0], mentioned[mentioned[:, 1] < 0], statement.span)


def _part_doubts(sheet: Sheet, past: PlantingRows, farms: Sequence[str]) -> list[Diagnostic]:
    """A history has no parts, so crops that shared a farm each count on all of it."""
    names = map(attribute_name, sheet.header)
    if not any(name in ("part", "share") or MEASURE_WORDS.search(name) for name in names):
        return []
    crops_in_slot = Counter(zip(past.farm.tolist(), past.period.tolist()))
    shared = dict.fromkeys(quoted(farms[farm]) for (farm, _), count in crops_in_slot.items() if count > 1)
    if not shared:
        return []
    message = f"crops share {listing(shared)} in this history, but it has no parts: each counts on the whole farm"
    hint = "make each part a farm with its own area and history, or keep only the crop with the largest share"
    return [warning(message, sheet.span(), hint)]


def silence_warnings(history: CropHistory, looked_at: dict[str, dict[int, Array]], model: Model) -> list[Diagnostic]:
    """`looked_at` has, for each rule and period, the farms of which that rule would need to know more."""
    missing_periods: dict[int, list[str]] = {}
    missing_farms: dict[int, set[int]] = {}
    rules_for_farms: dict[str, None] = {}
    for rule, periods in looked_at.items():
        for period, farms in periods.items():
            if period not in history.mentioned[:, 1]:
                missing_periods.setdefault(model.periods[0] + period, []).append(rule)
                continue
            rules_for_farms[rule] = None
            for farm in farms.tolist():
                missing_farms.setdefault(farm, set()).add(model.periods[0] + period)

    def silence(what: str, rules: Iterable[str], hint: str) -> Diagnostic:
        names = listing(map(quoted, dict.fromkeys(rules)))
        message = f"the history says nothing of {what}, so for {names} nothing counts as planted there"
        return warning(message, history.span, hint, "history")

    notes = []
    if missing_periods:
        rules = [rule for each in missing_periods.values() for rule in each]
        hint = "add what grew then, or check the first period; a plan may break the rotation where the past is unknown"
        notes.append(silence(listing(sorted(missing_periods)), rules, hint))
    if missing_farms:
        slots = [
            f"{quoted(model.farms[farm])} in {listing(sorted(missing_farms[farm]))}" for farm in sorted(missing_farms)
        ]
        notes.append(silence(listing(slots), rules_for_farms, 'add what grew there, or "-" where nothing did'))
    return notes
