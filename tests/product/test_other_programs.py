"""The page and the files in other people's programs. Each test is skipped without its program."""

import shutil
import subprocess

import pytest
from axe_playwright_python.sync_playwright import Axe
from browsing import BEST, FARM
from helpers import BASE, close, example, run
from page import served

import cropdsl


def needs(*programs):
    missing = [program for program in programs if not shutil.which(program)]
    return pytest.mark.skipif(bool(missing), reason=f"{' and '.join(missing)} is not on the PATH")


@needs("firefox", "geckodriver")
def test_the_page_works_in_firefox(folder):
    from selenium import webdriver
    from selenium.webdriver.support.wait import WebDriverWait

    (folder / "m.crop").write_text(BASE + FARM)
    (folder / "plan.csv").write_text(BEST)
    options = webdriver.FirefoxOptions()
    options.add_argument("-headless")
    options.set_preference("network.dns.disabled", True)  # It can then reach nothing but the page.
    service = webdriver.FirefoxService(shutil.which("geckodriver"))
    with served("m.crop", "--plan", "plan.csv") as address, webdriver.Firefox(options, service) as firefox:
        firefox.implicitly_wait(30)
        firefox.get(address)
        for selector in ('button.cell[data-farm="South"][data-period="2"]', '.choice[data-crop="Beans"]'):
            firefox.find_element("css selector", selector).click()
        WebDriverWait(firefox, 30).until(lambda _: firefox.find_element("id", "objective").text != "70.0000")
        assert firefox.find_element("id", "objective").text == "64.0000"


def test_axe_finds_no_barrier_in_the_page_or_the_report(tab, folder):
    def barriers():
        return [(each["id"], each["nodes"][0]["html"]) for each in Axe().run(tab).response["violations"]]

    run("solve", "models/arable/model.crop", "--gap", 0.05, "-o", "plan.csv", "--report", "plan.html")
    tab.goto((folder / "plan.html").as_uri())
    assert barriers() == []
    with served("models/arable/model.crop", "--plan", "plan.csv") as address:
        tab.goto(address)
        tab.locator("button.cell").first.click()
        tab.wait_for_selector("dialog .choice")
        assert barriers() == []
        tab.locator("dialog .forbidden .choice").first.click()
        tab.wait_for_selector("#breaches")
        assert barriers() == []


@needs("soffice")
def test_a_workbook_that_libreoffice_saved_is_the_same_plan(folder):
    model = example("mixed")
    result = cropdsl.solve(model, gap=0.05)
    cropdsl.write_plan(model, result.plan, "plan.xlsx", pinned=list(result.plan)[:1])
    command = [
        "soffice",
        f"-env:UserInstallation={(folder / 'profile').as_uri()}",
        "--headless",
        "--convert-to",
        "xlsx",
    ]
    subprocess.run([*command, "--outdir", "saved", "plan.xlsx"], check=True, capture_output=True, timeout=120)
    plan = cropdsl.read_plan(model, "saved/plan.xlsx")
    assert plan == result.plan
    assert plan.warnings == ()
    assert cropdsl.evaluate(model, plan).objective == close(result.objective)


@needs("ogrinfo")
def test_gdal_reads_the_geopackage_with_its_crops_and_areas(folder):
    run("solve", "models/arable/model.crop", "--gap", 0.05, "-o", "plan.gpkg")
    printed = subprocess.run(["ogrinfo", "-al", "plan.gpkg"], check=True, capture_output=True, text=True).stdout
    assert "Feature Count: 8" in printed
    assert "UTM zone 32N" in printed
    assert printed.count("  2027 (String) = ") == printed.count("POLYGON ((") == 8
