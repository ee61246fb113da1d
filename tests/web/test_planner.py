"""The planning page, in a real browser against a server of the test's own."""

import http.client
import re
import signal
import socket
import subprocess
import sys
from urllib.parse import urlsplit

import openpyxl
import pytest
from helpers import BASE, close, example, posix_only, run
from holdings import holdings
from page import served
from playwright.sync_api import expect
from scale import write

import cropdsl
from cropdsl.web.planner import Planner

FARM = """param bonus = 0
measure grain "t" for each period = sum(7 * farm.area per planting where crop.family == "Grains")
benefit income per planting = (crop.worth + (if crop == "Beans" then bonus else 0)) * farm.area
forbid again: succession where previous == crop
forbid mud: planting where farm.wet and crop == "Beans"
"""
BEST = "farm,1,2,3\nNorth,Wheat,Oats,Wheat\nSouth,Wheat,Oats,Wheat\n"
expect.set_options(timeout=60_000)


@pytest.fixture
def address(folder):
    (folder / "m.crop").write_text(BASE + FARM)
    (folder / "plan.csv").write_text(BEST)
    with served("m.crop", "--plan", "plan.csv") as printed:
        yield printed


@pytest.fixture
def page(tab, address):
    tab.goto(address)
    return tab


def cell(page, farm, period):
    return page.locator(f'button.cell[data-farm="{farm}"][data-period="{period}"]')


def choose(page, farm, period, crop):
    cell(page, farm, period).click()
    page.locator("dialog .choice", has_text=crop).click()
    expect(cell(page, farm, period).locator(".crop")).to_have_text(crop)


def crops(page):
    return page.locator("#rotation td:not(.past) .crop")


def test_an_edit_is_scored_marked_kept_on_reload_and_undone(page, folder):
    cell(page, "North", 2).click()
    expect(page.locator("dialog tr", has_text="Beans")).to_contain_text("breaks mud")
    expect(page.locator("dialog .forbidden").first).to_contain_text("breaks again with Wheat in 1")
    expect(page.locator("dialog .forbidden")).to_have_count(2)
    page.keyboard.press("Escape")
    choose(page, "South", 2, "Beans")
    expect(page.locator("#objective")).to_have_text("64.0000")
    expect(page.locator("#measures tr", has_text="grain (t)").locator("td")).to_have_text(["35", "14", "35"])
    expect(page.locator(".changed small")).to_have_text("was Oats")

    page.locator('#map1 use[data-farm="North"]').click()
    page.locator("dialog .choice", has_text="Beans").click()
    expect(page.locator("#breaches")).to_contain_text('forbid mud: planting where farm.wet and crop == "Beans"')
    page.reload()
    expect(page.locator(".fault .crop")).to_have_text("Beans")
    page.click("#undo")
    expect(page.locator("#verdict")).to_have_text("Every hard rule is kept.")
    page.click("#undo")
    expect(page.locator("#objective")).to_have_text("70.0000")
    page.click("#redo")
    expect(page.locator("#objective")).to_have_text("64.0000")
    assert (folder / "plan.csv").read_text() == BEST


def test_by_keyboard_alone_a_crop_is_chosen_and_the_rest_solved_around_the_pins(page):
    page.locator('.chart [tabindex="0"]').focus()
    for key in ("ArrowDown", "ArrowRight", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("dialog .choice", has_text="Oats")).to_be_focused()
    page.keyboard.press("ArrowUp")
    page.keyboard.press("Enter")
    expect(page.locator("#verdict")).to_contain_text("Breaks again")
    expect(cell(page, "South", 2)).to_be_focused()
    for key in ("ArrowUp", "ArrowLeft", "ArrowLeft", "p"):
        page.keyboard.press(key)
    expect(page.locator(".pinned")).to_have_count(4)
    page.locator("#solve").press("Enter")
    expect(crops(page)).to_have_text(["Wheat", "Oats", "Wheat", "Oats", "Wheat", "Oats"])
    expect(page.locator("#notes")).to_contain_text("Solved: 2 changes")
    expect(page.locator("#solver")).to_contain_text("No plan that keeps the pins and changes no more land")


def test_pins_that_no_plan_can_keep_name_the_rule_and_change_nothing(page):
    page.locator('thead [data-period="1"]').click()
    expect(page.locator(".pinned")).to_have_count(2)
    choose(page, "South", 2, "Wheat")
    page.click("#solve")
    expect(page.locator("#notes")).to_contain_text('"again", "the pins" together')
    expect(crops(page)).to_have_text(["Wheat", "Oats", "Wheat", "Wheat", "Wheat", "Wheat"])


def test_why_not_gives_a_cost_or_a_rule_and_a_parameter_changes_the_score(page):
    cell(page, "North", 1).click()
    page.get_by_label("Why not Beans?").click()
    expect(page.locator("#answer")).to_contain_text('because of "mud"')
    cell(page, "South", 1).click()
    page.get_by_label("Why not Beans?").click()
    expect(page.locator("#answer")).to_contain_text("costs 9 and brings 1 change")
    page.click("#take_answer")
    expect(page.locator("#objective")).to_have_text("61.0000")

    page.click("#parameters summary")
    for value, shown, text in (("10", "#objective", "91.0000"), ("lots", "#notes", "lots"), ("", "#objective", "61")):
        page.get_by_label("bonus").fill(value)
        page.keyboard.press("Enter")
        expect(page.locator(shown)).to_contain_text(text)


def test_a_saved_mistake_shows_its_line_and_the_page_follows_the_mended_file(page, folder):
    choose(page, "South", 2, "Beans")
    (folder / "m.crop").write_text(BASE + FARM.replace("crop.worth", "crop.wroth"))
    expect(page.locator("#errors")).to_contain_text("m.crop:15:")
    expect(page.locator("#objective")).to_have_text("64.0000")
    (folder / "m.crop").write_text(
        BASE + FARM + 'table more[crops] from "more.csv" benefit extra per planting = more[crop]'
    )
    expect(page.locator("#errors")).to_contain_text("more.csv")
    for beans, objective in ((1, "65.0000"), (30, "94.0000")):
        (folder / "more.csv").write_text(f"crop,more\nWheat,0\nOats,0\nBeans,{beans}\n")
        expect(page.locator("#objective")).to_have_text(objective)
    expect(page.locator("#errors")).to_have_count(0)
    expect(page.locator(".pinned .crop")).to_have_text("Beans")


def test_every_download_has_the_plan_on_the_page(page, folder):
    def downloaded(name):
        page.click("#downloads summary")
        with page.expect_download() as download:
            page.click(f'[data-download="{name}"]')
        download.value.save_as(folder / "saved" / download.value.suggested_filename)
        return folder / "saved" / name

    choose(page, "South", 2, "Beans")
    model = cropdsl.load("m.crop")
    for suffix in ("csv", "json", "xlsx", "geojson", "gpkg"):
        assert cropdsl.evaluate(model, cropdsl.read_plan(model, downloaded(f"plan.{suffix}"))).objective == close(64)
    assert list(openpyxl.load_workbook("saved/plan.xlsx")["Pinned"].values)[1:] == [("South", 2, "Beans")]
    assert list(cropdsl.read_plan(model, downloaded("pins.csv"))) == [("South", 2, "Beans")]
    report = downloaded("report.html").read_text()
    assert "was Oats" in report
    assert "<button" not in report


def test_stop_keeps_the_best_plan_and_no_edit_is_taken_meanwhile(tab, tmp_path):
    write(tmp_path, holdings(1))
    (tmp_path / "plan.csv").write_text("farm,period,crop\nF0,1,C2\n")
    with served(tmp_path / "model.crop", "--plan", tmp_path / "plan.csv") as address:
        tab.goto(address)
        tab.select_option("#seconds", "600")
        tab.uncheck("#close")
        tab.click("#solve")
        expect(tab.locator("#progress")).to_contain_text("best so far")
        assert status_of(address, "POST", "/do/undo", "{}") == 409
        tab.click("#stop")
        expect(tab.locator("#notes")).to_contain_text("Stopped, with the best plan so far")
        expect(tab.locator("#verdict")).to_have_text("Every hard rule is kept.")
        expect(crops(tab)).to_have_count(29 * 6)


def test_without_a_plan_it_solves_first_and_names_stay_text(tab, folder):
    name = "</script><img src=x onerror=alert(1)>'&"
    (folder / "m.crop").write_text(
        re.sub("North|Wheat", name, BASE + FARM)
        + 'split farms require half for each period: sum(farm.area per planting where crop == "Oats") == 1'
    )
    with served("m.crop") as address:
        tab.goto(address)
        expect(tab.locator("#verdict")).to_have_text("Every hard rule is kept.")
        expect(tab.locator("td.area .note").first).to_contain_text("%")
        tab.locator("button.cell").first.click()
        expect(tab.locator("#slot")).to_have_text(f"{name}, 1")
        tab.locator("dialog .choice", has_text=name).click()
        expect(tab.locator("#pins li")).to_have_text(f"{name}1: {name}")
        expect(tab.locator("img")).to_have_count(0)


def status_of(address, method, path, body=None, query=None, **headers):
    parts = urlsplit(address)
    connection = http.client.HTTPConnection(parts.netloc)
    connection.request(method, f"{path}?{parts.query if query is None else query}", body, headers)
    status = connection.getresponse().status
    connection.close()
    return status


def test_each_refusal(page, address):
    port = urlsplit(address).port
    assert address.startswith("http://127.0.0.1:")
    assert status_of(address, "GET", "/", Host=f"localhost:{port}") == 200
    assert status_of(address, "GET", "/", Host=f"farm.example:{port}") == 403
    assert status_of(address, "POST", "/do/undo", "{}", Origin="http://farm.example") == 403
    assert status_of(address, "GET", "/download/plan.csv", query="token=%C3%A9") == 403
    assert status_of(address, "POST", "/do/pin", iter([b"{}"])) == 413
    assert status_of(address, "POST", "/do/pin", '{"period": "1"}') == 400
    assert status_of(address, "POST", "/do/pin", "[") == 400
    assert status_of(address, "POST", "/do/close", "{}") == 404
    assert status_of(address, "GET", "/download/m.crop") == 404
    page.evaluate("act('pin', {farm: 'x'.repeat(20000)})")
    expect(page.locator(".trouble")).to_contain_text("at most 16,000 bytes")
    page.evaluate("act('pin', {farm: 'West'})")
    expect(page.locator("#notes")).to_contain_text('no field "West"')
    assert page.goto(address.partition("?")[0]).status == 403
    # A page of another origin, which even knows the token.
    page.goto(f"http://localhost:{port}/")
    with page.expect_response("**/do/pin*") as answer:
        page.set_content(f'<form method="post" action="{address.replace("/?", "/do/pin?")}"><button>Go</button></form>')
        page.click("button")
    assert answer.value.status == 403


@posix_only
def test_a_port_in_use_is_refused_and_ctrl_c_ends_the_server(folder):
    (folder / "m.crop").write_text(BASE + FARM)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "cannot listen" in run("serve", "m.crop", "--port", taken.getsockname()[1], status=2).stderr
    command = [sys.executable, "-m", "cropdsl", "serve", "m.crop", "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        assert status_of(server.stdout.readline().strip(), "GET", "/state") == 200
        server.send_signal(signal.SIGINT)
    assert server.returncode == 0


def solved(planner):
    with planner.lock:
        planner.solve(stays_close=False)
        thread = planner.task.thread
    thread.join()
    return planner.view


@pytest.mark.parametrize("rule", ["plant at most one crop", "plant any crops", "plant at most one crop split farms"])
def test_a_pinned_slot_keeps_just_what_it_has_even_if_that_is_nothing(rule):
    model = cropdsl.loads(f"{BASE}{rule} benefit income per planting = crop.worth")
    planner = Planner(model, cropdsl.read_plan(model, [("farm", "period", "crop"), ("North", 1, "Beans")]))
    planner.pin("North", None)
    plan = solved(planner).plan
    assert [planting for planting in plan if planting.farm == "North"] == [("North", 1, "Beans")]
    assert ("South", 1, "Wheat") in list(plan)
    planner.pin("North", 1)
    assert [period for farm, period, _ in solved(planner).plan if farm == "North"][-1] == 1


def test_decisions_follow_an_edit():
    model = example("mixed")
    planner = Planner(model, cropdsl.solve(model, gap=0.05).plan)
    planner.plant("Home", 2027, "Wheat")
    assert planner.view.score.objective == close(cropdsl.evaluate(model, planner.view.plan).objective)
    assert planner.view.plan.decisions == {name: {} for name in planner.view.score.decisions}
