"""A small farm for the planning page, and what a user does there."""

from pathlib import Path

from playwright.sync_api import expect

FARM = """param bonus = 0
measure grain "t" for each period = sum(7 * farm.area per planting where crop.family == "Grains")
benefit income per planting = (crop.worth + (if crop == "Beans" then bonus else 0)) * farm.area
forbid again: succession where previous == crop
forbid mud: planting where farm.wet and crop == "Beans"
"""
BEST = "farm,1,2,3\nNorth,Wheat,Oats,Wheat\nSouth,Wheat,Oats,Wheat\n"
expect.set_options(timeout=60_000)


def cell(page, farm, period):
    return page.locator(f'button.cell[data-farm="{farm}"][data-period="{period}"]')


def choose(page, farm, period, crop):
    cell(page, farm, period).click()
    page.locator("dialog .choice", has_text=crop).click()
    expect(cell(page, farm, period).locator(".crop")).to_have_text(crop)


def crops(page):
    return page.locator("#rotation td:not(.past) .crop")


def downloaded(page, name):
    page.click("#downloads summary")
    with page.expect_download() as download:
        page.click(f'[data-download="{name}"]')
    download.value.save_as(Path("saved", download.value.suggested_filename))
    return Path("saved", name)


def solved(planner, **settings):
    with planner.lock:
        planner.solve(**settings)
        thread = planner.task.thread
    thread.join()
    return planner.view
