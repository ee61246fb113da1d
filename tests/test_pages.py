"""The report and the sweep's page, as a browser lays them out."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest
from helpers import BASE, example, run
from instance import load
from test_field_maps import field_map, loaded

import cropdsl
from cropdsl.starter.generator import benchmark_files

BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=1200,900 --dump-dom"
)
pytestmark = pytest.mark.skipif(not BROWSER, reason="Chromium is not on the PATH")


def seen(path, **expressions):
    """The values of JavaScript expressions in the page."""
    pairs = ", ".join(f"{name}: {code}" for name, code in expressions.items())
    script = f"""<script>
        const all = selector => [...document.querySelectorAll(selector)];
        const texts = selector => all(selector).map(node => node.textContent.trim());
        const drawn = selector => all(selector).filter(node => node.getBoundingClientRect().width > 3);
        document.body.textContent = "SEEN" + JSON.stringify({{{pairs}}}) + "SEEN";</script>"""
    probe = path.with_name("probe.html")
    probe.write_text(path.read_text(encoding="utf-8").replace("</body>", f"{script}</body>"), encoding="utf-8")
    flags = [*FLAGS.split(), f"--user-data-dir={path.parent / 'profile'}", "--host-resolver-rules=MAP * ~NOTFOUND"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    page = subprocess.run(
        [BROWSER, *flags, probe.resolve().as_uri()], capture_output=True, encoding="utf-8", check=True
    )
    return json.loads(html.unescape(page.stdout.split("SEEN")[1]))


def reported(tmp_path, model, **options):
    result = cropdsl.solve(model, **options)
    cropdsl.write_report(model, result.plan, tmp_path / "plan.html", result)
    return tmp_path / "plan.html", result


@pytest.mark.parametrize("name", ["arable", "garden"])
def test_the_page_shows_the_plan_and_fits_its_window(tmp_path, name):
    path, result = reported(tmp_path, model := example(name), gap=0.05)
    page = seen(
        path,
        crops='texts("#rotation td:not(.past) .crop")',
        terms='texts("#terms tbody th")',
        rules='texts("#rules strong")',
        facts='texts(".facts dt")',
        shapes="drawn(\".maps use[href^='#f']\").length",
        hatchings='new Set(all(".legend .swatch").map(node => getComputedStyle(node).backgroundImage)).size',
        overflow="document.documentElement.scrollWidth > innerWidth",
    )
    assert page["crops"] == [crop for _, _, crop in result.plan]
    assert page["terms"] == list(result.terms)
    assert set(page["rules"]) == {"plant", *(rule.name for rule in model.rules)}
    assert page["shapes"] == len(model.farms) * len(model.periods)
    assert page["hatchings"] == len(model.families)
    assert {"Solver", "Proven bound", "Gap"} <= set(page["facts"])
    assert not page["overflow"]
    assert not re.search(r"https?:|\bsrc=|<link|@import", path.read_text(encoding="utf-8"))


def test_the_page_has_the_history_the_crops_names_and_whole_rules(tmp_path):
    path, result = reported(tmp_path, example("arable"), gap=0.05)
    page = seen(
        path,
        years='texts("#rotation th.past")',
        past='texts("#rotation tbody tr:first-child .past .crop")',
        labels='texts(".labels text:not(.farm)")',
        bars='texts(".shares span")',
        rules='texts("#rules code")',
    )
    planted = [crop for _, _, crop in result.plan]
    assert page["years"] == ["2023", "2024", "2025", "2026"]
    assert page["past"][1:] == ["Potatoes", "Wheat", "Barley"]
    assert sorted(page["labels"]) == sorted(planted)
    assert set(page["bars"]) == set(planted)
    assert any(text.endswith("<= season.hours soft labour_price") for text in page["rules"])


def test_a_thousand_farms_stay_small_and_can_be_searched(tmp_path):
    path, _ = reported(tmp_path, load(benchmark_files(1000, 6)), gap=0.01)
    search = """(find = all("#find")[0], find.value = "f99", find.dispatchEvent(new Event("input")),
        drawn("#rotation tbody tr").length)"""
    page = seen(path, height="document.body.scrollHeight", found=search)
    assert page["found"] == 11
    assert page["height"] < 3000
    assert path.stat().st_size < 1e6


def test_fields_are_drawn_by_their_outlines_with_west_on_the_left(tmp_path):
    path, _ = reported(tmp_path, loaded(field_map("EPSG:4326", False), "neighbors touching"))
    boxes = seen(path, boxes="all(\".maps use[href^='#f']\").map(node => node.getBoundingClientRect())")["boxes"]
    west, middle, east = boxes
    assert west["right"] == pytest.approx(middle["left"], abs=2)
    assert east["left"] - middle["right"] == pytest.approx(west["width"] / 5, rel=0.15)


def test_names_stay_text_and_a_broken_plan_says_so(folder):
    name = "</title></script><img src=x onerror=alert(1)>"
    (folder / "m.crop").write_text(f'model "{name}"\n' + re.sub("North|Wheat|Grains", name, BASE))
    (folder / "plan.csv").write_text(f"farm,period,crop\n{name},1,{name}\n")
    run("report", "m.crop", "plan.csv", "-o", "plan.html", status=1)
    page = seen(
        folder / "plan.html", images='all("img").length', crops='texts("#rotation .crop")', broken='texts(".broken")'
    )
    assert page["images"] == 0
    assert page["crops"] == [name]
    assert "not feasible" in page["broken"][0]


def test_a_sweep_has_a_plot_for_each_measure_and_a_line_for_each_other_setting(folder):
    run("sweep", "models/rotation-5x6/model.crop", "--vary", "gamma=0.1:0.5:3", "--vary", "k=1,2", "-o", "sweep.html")
    page = seen(
        folder / "sweep.html", lines='drawn("figure:first-child polyline").length', titles='texts("figcaption")'
    )
    assert page["lines"] == 2 + 3
    assert page["titles"][:2] == ["Objective", "Plan changed, %"]
    assert len(page["titles"]) == 14
