"""The language server, through pygls's client, and the highlighters."""

import asyncio
import json
import re
import runpy
import sys

import pytest
from helpers import BASE, MODELS, ROOT
from lsprotocol import types
from pygls.lsp.client import LanguageClient
from pygments import token
from pygments.lexers import get_lexer_for_filename

from cropdsl.editor import words

RULES = "plant one crop\nparam price = 2\nbenefit margin per planting = price * crop.worth * farm.area\n"


class Editor:
    """One open file. A place in it is written as a text with `|` at the cursor."""

    def __init__(self, loop):
        self.wait = lambda coroutine: loop.run_until_complete(asyncio.wait_for(coroutine, 60))
        self.client = LanguageClient("editor", "1")
        self.published = asyncio.Queue()
        self.client.feature(types.TEXT_DOCUMENT_PUBLISH_DIAGNOSTICS)(lambda params: self.published.put_nowait(params))
        self.wait(self.client.start_io(sys.executable, "-m", "cropdsl", "lsp"))
        self.offers = self.ask("initialize", types.InitializeParams(types.ClientCapabilities())).capabilities
        self.client.initialized(types.InitializedParams())

    def ask(self, method, params):
        async def request():
            return await getattr(self.client, f"{method}_async")(params)

        return self.wait(request())

    def open(self, path, text):
        self.text, self.file = text, types.TextDocumentIdentifier(path.as_uri())
        item = types.TextDocumentItem(self.file.uri, "crop", 1, text)
        self.client.text_document_did_open(types.DidOpenTextDocumentParams(item))

    def type(self, text):
        self.text = text
        file = types.VersionedTextDocumentIdentifier(2, self.file.uri)
        changes = [types.TextDocumentContentChangeWholeDocument(text)]
        self.client.text_document_did_change(types.DidChangeTextDocumentParams(file, changes))

    def diagnostics(self, wanted, uri=None):
        """The next that are published for the file and are as wanted."""
        while True:
            params = self.wait(self.published.get())
            if params.uri == (uri or self.file.uri) and wanted(params.diagnostics):
                return list(params.diagnostics)

    def at(self, place):
        before = self.text[: self.text.rindex(place.replace("|", "")) + place.index("|")]
        units = len(before.rpartition("\n")[2].encode("utf-16-le")) // 2
        return {"text_document": self.file, "position": types.Position(before.count("\n"), units)}

    def hover(self, place):
        return self.ask("text_document_hover", types.HoverParams(**self.at(place))).contents.value

    def definition(self, place):
        return self.ask("text_document_definition", types.DefinitionParams(**self.at(place)))

    def covered(self, span):
        line = self.text.split("\n")[span.start.line].encode("utf-16-le")
        return line[2 * span.start.character : 2 * span.end.character].decode("utf-16-le")


@pytest.fixture(scope="module")
def editor():
    loop = asyncio.new_event_loop()
    editor = Editor(loop)
    yield editor
    editor.ask("shutdown", None)
    editor.client.exit(None)
    editor.wait(editor.client.stop())
    loop.close()


def test_a_mistake_is_shown_while_it_stands(editor, tmp_path):
    editor.open(tmp_path / "model.crop", BASE + RULES + 'forbid wet: planting where farm != "🌱" and crop.wrth > 1')
    (shown,) = [each for each in editor.diagnostics(bool) if each.severity == types.DiagnosticSeverity.Error][-1:]
    assert editor.covered(shown.range) == "wrth"
    assert 'did you mean "worth"' in shown.message
    editor.type(BASE + RULES)
    assert editor.diagnostics(lambda found: not found) == []


def test_a_mistake_in_a_table_is_shown_in_both_files_until_it_is_mended(editor, folder):
    path, table = folder / "models/arable/model.crop", folder / "models/arable/fields.csv"
    sound = table.read_text()
    rows = [row.split(",") for row in sound.splitlines()]
    rows[2][rows[0].index("area (ha)")] = "large"
    table.write_text("\n".join(map(",".join, rows)))
    editor.open(path, path.read_text())
    in_table = editor.diagnostics(bool, table.as_uri())[0]
    in_model = editor.diagnostics(bool)[0]
    assert in_table.range.start.line == 2
    assert '"large"' in in_table.message
    assert in_model.message.startswith("fields.csv:3: ")
    assert "fields.csv" in editor.covered(in_model.range)

    table.write_text(sound)
    change = types.FileEvent(table.as_uri(), types.FileChangeType.Changed)
    editor.client.workspace_did_change_watched_files(types.DidChangeWatchedFilesParams([change]))
    assert editor.diagnostics(lambda found: not found, table.as_uri()) == []


@pytest.mark.parametrize(
    ("typed", "offered", "not_offered"),
    [
        ("req|", {"require", "forbid"}, "where"),
        ("penalty p per |", {"planting", "distinct family"}, "require"),
        ("penalty p per succession = |", {"previous", "crop", "price", "sum"}, "neighbor"),
        ("penalty p per planting = crop.|", {"worth", "family"}, "area"),
        ("penalty p per border = neighbor.|", {"area", "wet"}, "worth"),
        ("require r: sum(f.| for f in farms) <= 3", {"area"}, "worth"),
        ('forbid f: planting where crop == "|', {"Wheat", "Beans"}, "North"),
        ('forbid f: planting where crop.family in ["Grains", "|', {"Legumes"}, "Wheat"),
        ('history from "|', {"past.csv"}, "Wheat"),
        ('history from "past.csv" |', {"sheet", "column"}, "price"),
        ("# crop.|", set(), "worth"),
    ],
)
def test_completion_offers_what_fits_the_place(editor, tmp_path, typed, offered, not_offered):
    (tmp_path / "past.csv").touch()
    editor.open(tmp_path / "model.crop", BASE + RULES + typed.replace("|", ""))
    labels = {item.label for item in editor.ask("text_document_completion", types.CompletionParams(**editor.at(typed)))}
    assert offered - labels == set()
    assert not_offered not in labels


def test_hover_definition_outline_and_highlights(editor):
    path = MODELS / "arable/model.crop"
    editor.open(path, path.read_text())
    assert "The price of each hour" in editor.hover("soft labour_|price")
    assert re.search(r"\d+ crops × 3 seasons", editor.hover("sum(wo|rk["))
    assert "numbers from" in editor.hover("farm.so|il")

    found = editor.definition("legume_share * la|nd")
    assert editor.covered(found.range) == "land"
    assert editor.text.split("\n")[found.range.start.line][:10] == "param land"
    assert editor.definition('"work|.csv"').uri == (path.parent / "work.csv").as_uri()

    outline = editor.ask("text_document_document_symbol", types.DocumentSymbolParams(editor.file))
    assert {"labour_price", "work", "margin", "too_soon", "labour"} <= {symbol.name for symbol in outline}
    assert outline[-1].range.end.line == outline[-1].range.start.line + 1

    data = editor.ask("text_document_semantic_tokens_full", types.SemanticTokensParams(editor.file)).data
    kinds, line, column = {}, 0, 0
    for down, right, length, kind, _ in zip(*[iter(data)] * 5):
        line, column = line + down, right if down else column + right
        span = types.Range(types.Position(line, column), types.Position(line, column + length))
        kinds[editor.covered(span)] = editor.offers.semantic_tokens_provider.legend.token_types[kind]
    shown = [kinds[word] for word in ("forbid", "land", "work", "break", "450", '"Legumes"')]
    assert shown == ["keyword", "variable", "struct", "property", "number", "string"]


def test_every_half_typed_model_gets_answers(editor):
    path = MODELS / "mixed/model.crop"
    text = path.read_text()
    editor.open(path, "")
    for end in range(0, len(text), 29):
        editor.type(text[:end])
        place = editor.at(text[:end] + "|")
        assert editor.ask("text_document_completion", types.CompletionParams(**place)) is not None
        editor.ask("text_document_hover", types.HoverParams(**place))
        editor.ask("text_document_document_symbol", types.DocumentSymbolParams(editor.file))
        editor.ask("text_document_semantic_tokens_full", types.SemanticTokensParams(editor.file))


def test_pygments_finds_the_lexer_and_loses_no_text():
    text = (MODELS / "arable/model.crop").read_text()
    found = list(get_lexer_for_filename("model.crop").get_tokens(text))
    styles = {word: style for style, word in found}
    assert "".join(word for _, word in found) == text
    assert [styles[word] for word in ("require", "soft", "break", "previous")] == [
        token.Keyword.Declaration,
        token.Keyword,
        token.Name.Attribute,
        token.Name.Builtin,
    ]


def test_the_textmate_grammar_has_the_words_of_the_language():
    script = runpy.run_path(ROOT / "editors/vscode/update_grammar.py")
    text = script["GRAMMAR"].read_text(encoding="utf-8")
    assert script["updated"](text) == text, "run editors/vscode/update_grammar.py"
    assert "|".join(words.FUNCTIONS) in json.dumps(json.loads(text))


def test_an_included_file_is_checked_through_the_model_that_includes_it(editor, tmp_path):
    (tmp_path / "rules").mkdir()
    (tmp_path / "model.crop").write_text(BASE + 'param price = 2\ninclude "rules/own.crop"')
    (tmp_path / "rules/own.crop").write_text("")
    editor.open(tmp_path / "rules/own.crop", "let crop.gain = price * crop.wrth\nbenefit v per planting = crop.gain")
    (shown,) = editor.diagnostics(bool)
    assert editor.covered(shown.range) == "wrth"
    offered = editor.ask("text_document_completion", types.CompletionParams(**editor.at("crop.|wrth")))
    assert "worth" in [item.label for item in offered]
    assert editor.definition("pri|ce").uri == (tmp_path / "model.crop").as_uri()
    editor.type(editor.text.replace("wrth", "worth"))
    assert editor.diagnostics(lambda found: not found) == []


def test_odd_line_ends_and_decomposed_accents_shift_no_position(editor, tmp_path):
    rule = 'forbid f: planting where farm != "Ho\u0308he\u0301" and crop.wrth > price'
    editor.open(tmp_path / "model.crop", f"# one\x0c two\u2028 three\n{BASE}{RULES}{rule}")
    (shown,) = [each for each in editor.diagnostics(bool) if each.severity == types.DiagnosticSeverity.Error]
    assert editor.covered(shown.range) == "wrth"
    assert "= 2" in editor.hover("> pric|e")
    assert editor.offers.text_document_sync.change == types.TextDocumentSyncKind.Full


def test_an_error_in_a_file_included_from_another_folder_goes_when_it_is_mended(editor, tmp_path):
    for name in ("farm", "common"):
        (tmp_path / name).mkdir()
    model, rules = tmp_path / "farm/model.crop", tmp_path / "common/rules.crop"
    model.write_text(BASE + 'include "../common/rules.crop"')
    rules.write_text("benefit v per planting = crop.wrth")
    editor.open(model, model.read_text())
    assert len(editor.diagnostics(bool, rules.as_uri())) == 1
    editor.open(rules, rules.read_text())
    editor.type("benefit v per planting = crop.worth")
    assert editor.diagnostics(lambda found: not found, model.as_uri()) == []
