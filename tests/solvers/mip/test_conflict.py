"""An infeasible model is explained in its own rules."""

import copy

from helpers import BASE, run, run_json
from hypothesis import given
from random_models import models

import cropdsl
from cropdsl.solvers.mip import conflict

CLASH = f"""{BASE}forbid wet: planting where farm.wet and crop == "Beans"
forbid harmless: succession where previous == "Oats" and crop == "Oats"
require legumes for each farm: sum(1 per planting where crop.family == "Legumes") >= 1
"""


def test_the_rules_their_lines_and_the_farm_are_named(folder):
    (folder / "m.crop").write_text(CLASH)
    for command in (("solve",), ("check",), ("compile", "-o", "m.lp")):
        message = run(*command, "m.crop", status=1).stderr
        assert 'no plan can keep "wet", "legumes" together' in message
        assert 'm.crop:13:8: note: "wet": farm North; crop Beans' in message
        assert 'm.crop:15:9: note: "legumes": farm North; crop Beans' in message
        assert "this set is minimal" in message
    assert [own["line"] for own in run_json("solve", "m.crop", status=1)["details"]["conflict"]["rules"]] == [13, 15]


def test_a_set_is_not_called_minimal_if_a_test_was_undecided(monkeypatch):
    monkeypatch.setattr(conflict, "_SECONDS_FOR_A_TEST", 0)
    result = cropdsl.solve(cropdsl.loads(CLASH))
    assert result.status == "infeasible"
    assert not result.details["conflict"]["minimal"]
    assert "may not be minimal" in result.diagnostics[0].hint


def can_be_kept(case, names):
    """By brute force."""
    part = copy.copy(case)
    part.__dict__.pop("text", None)
    part.plant = case.plant if "plant" in names else "soft"
    part.bans = [ban for k, ban in enumerate(case.bans) if f"ban{k}" in names]
    part.rows = [row for k, row in enumerate(case.rows) if f"row{k}" in names]
    return part.best is not None


@given(
    models(most_plans=40).filter(lambda case: case.best is None and case.sizes[0] * case.sizes[1] * case.sizes[2] <= 10)
)
def test_a_minimal_set_conflicts_and_no_smaller_one_does(case):
    found = cropdsl.solve(case.model).details["conflict"]
    names = {own["rule"] for own in found["rules"]}
    assert found["minimal"]
    assert not can_be_kept(case, names)
    assert all(can_be_kept(case, names - {name}) for name in names)
