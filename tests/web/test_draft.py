"""The file in which the planning page keeps the user's state."""

import shutil

import pytest
from browsing import FARM
from helpers import BASE, ROOT

import cropdsl
from cropdsl.web.planner import Planner


@pytest.fixture
def model(folder):
    (folder / "m.crop").write_text(BASE + FARM)
    shutil.copy(ROOT / "tests/stored/draft-1.json", "m.draft.json")
    return cropdsl.load("m.crop")


def test_a_stored_version_1_draft_still_opens(model):
    planner = Planner(model)
    assert planner.view.pins[1:] == [["South", 2, "Beans"]]
    assert planner.view.score.objective == 94
    assert planner.view.changes[1:] == [["South", 2, "Oats", "Beans"]]


def test_a_plan_starts_afresh_and_the_draft_is_kept(model, folder):
    draft = (folder / "m.draft.json").read_bytes()
    planner = Planner(model, cropdsl.solve(model).plan)
    assert not planner.view.is_pinned.any()
    planner.pin("North", None)
    assert (folder / "m.draft.1.json").read_bytes() == draft
    assert Planner(model).view.is_pinned.sum() == 3


@pytest.mark.parametrize("content", ["", "[]", '{"format": "cropdsl-draft", "version": 9}', '{"fields": 1}'])
def test_a_damaged_draft_is_refused_and_stays(model, folder, content):
    (folder / "m.draft.json").write_text(content)
    with pytest.raises(cropdsl.InputError, match=r"m\.draft\.json"):
        Planner(model)
    assert (folder / "m.draft.json").read_text() == content


def test_a_draft_that_cannot_be_saved_is_told(model, folder):
    planner = Planner(model)
    (folder / "m.draft.json").unlink()
    (folder / "m.draft.json").mkdir()
    planner.plant("North", 1, "Oats")
    assert planner.not_saved is not None
    assert ("North", 1, "Oats") in set(planner.view.plan)
