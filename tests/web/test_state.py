"""Edits, pins, parameters, changes of the files, undo and restarts in any order: no choice of the user's is lost."""

import os
import shutil
import tempfile
from pathlib import Path

from browsing import solved
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule

import cropdsl
from cropdsl.web.planner import Planner

NAMES = {"farms": ["North", "South", "East"], "crops": ["Rye", "Oats", "Peas"], "params": ["price", "wage"]}
PERIODS = [1, 2, 3]


class Page(RuleBasedStateMachine):
    """`chosen` has what the user last said: the crop of each pinned slot, and each parameter's value."""

    def __init__(self):
        super().__init__()
        self.path = Path(tempfile.mkdtemp(), "m.crop")
        self.missing = None  # a name that the file has mistyped, or a period that it lacks
        self.has_alias = False
        self.saves = 0
        self.save()
        self.chosen = {}
        self.before = []
        self.planner = Planner(cropdsl.load(self.path), cropdsl.solve(cropdsl.load(self.path)).plan)
        self.planner.clear_marks()

    def teardown(self):
        shutil.rmtree(self.path.parent)

    def shown(self, name):
        """What the model calls it now, if it has it."""
        return name if name != self.missing else "Typo" if self.has_alias else None

    def save(self):
        text = f"""param price = 1  param wage = 2  periods 1..{2 if self.missing == 3 else 3}
        farms {{ name \n North \n South \n East }}  crops {{ name, worth \n Rye, 3 \n Oats, 2 \n Peas, 1 }}
        benefit worth per planting = price * crop.worth - wage\n"""
        text = text.replace(str(self.missing), "Typo") if isinstance(self.missing, str) else text
        if self.has_alias:
            title = "farms" if self.missing in NAMES["farms"] else "crops"
            text += f"aliases {title} {{ code, {title[:-1]} \n {self.missing}, Typo }}"
        self.path.write_text(text)
        self.saves += 1
        os.utime(self.path, (self.saves, self.saves))

    def take(self, choices):
        self.before.append(self.chosen)
        self.chosen = {key: value for key, value in (self.chosen | choices).items() if value}

    @rule(missing=st.sampled_from([None, None, 3, "South", "Oats", "wage"]), alias=st.booleans())
    def change_the_file(self, missing, alias):
        self.missing = missing
        self.has_alias = alias and missing == "South"
        if self.has_alias and "Typo" in self.planner.state.fields:
            self.has_alias = False  # A plan was made for the typo, as for a new field.
        self.save()
        self.planner.follow_files()

    @rule(farm=st.sampled_from(NAMES["farms"]), period=st.sampled_from(PERIODS), crop=st.sampled_from(NAMES["crops"]))
    def plant(self, farm, period, crop):
        if all(map(self.shown, (farm, period, crop))):
            self.planner.plant(self.shown(farm), period, crop)
            self.take({(farm, period): crop})

    @rule(farm=st.sampled_from(NAMES["farms"]), period=st.sampled_from(PERIODS))
    def pin(self, farm, period):
        if self.shown(farm) and self.shown(period):
            slot = self.planner.slot(self.shown(farm), period)
            now = [crop for *place, crop in self.planner.view.plan if place == [self.shown(farm), period]]
            if now and now != ["Typo"]:
                self.take({(farm, period): None if self.planner.view.is_pinned[slot] else now[0]})
                self.planner.pin(self.shown(farm), period)

    @rule(name=st.sampled_from(NAMES["params"]), value=st.sampled_from(["", "5", "7"]))
    def set_a_parameter(self, name, value):
        if self.shown(name):
            self.planner.set_parameter(name, value)
            self.take({name: value})

    @rule()
    def solve(self):
        solved(self.planner)
        self.take({})

    @precondition(lambda self: self.before)
    @rule()
    def undo(self):
        self.planner.undo()
        self.chosen = self.before.pop()

    @rule()
    def restart(self):
        self.planner = Planner(cropdsl.load(self.path))
        self.before = []

    @invariant()
    def every_choice_that_applies_is_shown(self):
        view = self.planner.view
        pinned = {}
        for key, value in self.chosen.items():
            if isinstance(key, str):
                assert not self.shown(key) or view.model.params[key] == float(value)
            elif all(map(self.shown, (*key, value))):
                pinned[self.shown(key[0]), key[1]] = value
        assert {(farm, period): crop for farm, period, crop in view.pins[1:]} == pinned


TestPage = Page.TestCase
TestPage.settings = settings(max_examples=settings().max_examples // 3, stateful_step_count=25)
