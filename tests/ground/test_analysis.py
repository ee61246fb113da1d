"""The front end answers questions about a model, also a faulty one, without grounding it."""

import pytest
from helpers import BASE

import cropdsl
from cropdsl.base.diagnostics import Span
from cropdsl.data.reader import Reader
from cropdsl.ground import analysis
from cropdsl.ground.analysis import analyse
from cropdsl.syntax import tree


def analysed(text, **options):
    return analyse(text, "m.crop", Reader(**options))


def uses(analysis):
    return {symbol.name: [span.start for span in symbol.uses] for symbol in analysis.symbols if symbol.uses}


def test_symbols_have_their_definitions_and_uses():
    analysis = analysed(
        BASE
        + """param rate = 2
let crop.gain = rate * crop.worth
require r for each f in farms: sum(previous.gain per succession where farm == f) <= rate * f.area
forbid wet: planting where crop.family in ["Grains", "Legumes"] and farm.wet"""
    )
    assert analysis.diagnostics == ()
    assert uses(analysis) == {
        "farms": [(15, 25)],
        "farms.area": [(15, 94)],
        "farms.wet": [(16, 74)],
        "crops.family": [(16, 33)],
        "crops.worth": [(14, 29)],
        "rate": [(14, 17), (15, 85)],
        "crops.gain": [(15, 45)],
        "f": [(15, 79), (15, 92)],
    }
    gain = analysis.symbol_at("m.crop", 15, 47)
    assert gain.kind == "attribute"
    assert gain.definition.start == (14, 10)
    assert gain.definition.end == (14, 14)
    assert analysis.symbol_at("m.crop", 16, 8).kind == "rule"
    assert analysis.symbol_at("m.crop", 16, 1) is None


def test_a_faulty_model_still_has_symbols_uses_and_every_diagnostic():
    analysis = analysed(
        BASE
        + """param rate = 2
param broken = (1 +
benefit a per planting = crop.wirth * rate
benefit b per planting = broken * rate
table t[crops] from "missing.csv"
benefit c per planting = t[crop]"""
    )
    assert [(d.span.line, d.severity) for d in analysis.diagnostics] == [(14, "error"), (15, "error"), (17, "error")]
    assert uses(analysis) == {"rate": [(15, 39), (16, 35)], "t": [(18, 26)], "crops": [(17, 9)]}


def test_nothing_is_raised_for_any_text():
    assert uses(analysed("param a = 1\nparam b = a")) == {"a": [(2, 11)]}
    for text in ("", "} ?", "param x = ?\n" * 30, "param a = " + "(" * 500 + "1" + ")" * 500):
        assert analysed(text).diagnostics[0].severity == "error"


def test_rules_are_not_grounded():
    text = BASE + "benefit v per succession within 2 = 1 / (crop.worth - 5)"
    assert analysed(text, limits=cropdsl.Limits(coefficients=1)).diagnostics == ()


def test_spans_know_their_end_on_a_later_line():
    analysis = analysed(BASE + "benefit v per planting = crop.worth  # first\n  + 10  # second\n\nplant one crop")
    assert [(extent.start, extent.end) for extent in analysis.extents[1:]] == [
        ((2, 1), (6, 2)),
        ((7, 1), (12, 2)),
        ((13, 1), (14, 7)),
        ((16, 1), (16, 15)),
    ]
    value = analysis.statements[3].value.span
    assert value.start == (13, 26)
    assert value.end == (14, 7)
    assert value.contains(14, 5)
    assert not value.contains(14, 7)
    assert analysis.statements[1].source.span.end == (6, 2)


@pytest.mark.parametrize(("has_a_name", "words"), [(True, "nothing defines"), (False, "nothing checks")])
def test_a_statement_that_nothing_handles_is_not_passed_over(monkeypatch, has_a_name, words):
    place = Span("m.crop", 99)

    class Novel(tree.Title):
        symbol = tree.Name(place, "novel") if has_a_name else None

    statements, errors = analysis.parse(BASE, "m.crop", Reader().limits)
    monkeypatch.setattr(tree, "Title", type("Other", (), {}))
    monkeypatch.setattr(analysis, "parse", lambda *_: ([*statements, Novel(place, "")], errors))
    monkeypatch.setattr(analysis, "statement_texts", lambda *_: {})
    with pytest.raises(NotImplementedError, match=words):
        cropdsl.loads(BASE)
