"""How soon the planning page answers, in a real browser: python benchmarks/page.py [MODEL.crop ...]

Each time runs from the click until the page shows the result. Without files, it takes one holding and ten.
"""

import argparse
import contextlib
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from holdings import holdings
from playwright.sync_api import sync_playwright
from scale import write

from cropdsl.output.text import table

CHROMIUM = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
# The browser can then reach nothing but this computer.
FLAGS = ["--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost", "--disable-quic"]
# Clicks, and waits for the first frame after `isDone` holds.
TIMED_CLICK = """async ([selector, condition]) => {
    const version = shownVersion();
    const isDone = {dialog: () => dialog.open, page: () => shownVersion() > version && !isBusy()}[condition];
    const began = performance.now();
    document.querySelector(selector).click();
    while (!isDone()) await new Promise(resume => setTimeout(resume, 1));
    document.body.getBoundingClientRect();
    return performance.now() - began;
}"""


@contextlib.contextmanager
def chromium():
    with sync_playwright() as playwright, playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS) as browser:
        yield browser


@contextlib.contextmanager
def served(model, *flags):
    """The address of the model's page."""
    command = [sys.executable, "-m", "cropdsl", "serve", os.fspath(model), "--no-browser", *flags]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as server:
        try:
            yield server.stdout.readline().strip()
        finally:
            server.kill()


def measure(browser, name, model):
    with served(model) as address, browser.new_page(viewport={"width": 1280, "height": 900}) as page:
        page.goto(address)
        page.wait_for_selector("#objective", timeout=120_000)
        times = {"show the choices": [], "score an edit": [], "solve the rest": []}
        for row in range(1, 11):
            page.wait_for_timeout(300)
            cell = f".chart tbody tr:nth-child({row}) td:last-child button"
            times["show the choices"].append(page.evaluate(TIMED_CLICK, [cell, "dialog"]))
            page.wait_for_timeout(300)
            times["score an edit"].append(page.evaluate(TIMED_CLICK, ['.choice[aria-pressed="false"]', "page"]))
            if row > 7:
                page.evaluate(TIMED_CLICK, ["#unpin_all", "page"])
                times["solve the rest"].append(page.evaluate(TIMED_CLICK, ["#solve", "page"]))
                assert "is kept" in page.inner_text("#verdict")
    return [(name, what, f"{statistics.median(each):,.0f}", f"{max(each):,.0f}") for what, each in times.items()]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*")
    models = {name: name for name in parser.parse_args().models}
    subprocess.run([sys.executable, "-m", "cropdsl", "warmup"], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as one, tempfile.TemporaryDirectory() as ten, chromium() as browser:
        if not models:
            write(one, holdings(1, 101))
            write(ten, holdings(10, 101))
            models = {"one holding": Path(one, "model.crop"), "ten holdings": Path(ten, "model.crop")}
        rows = [row for name, model in models.items() for row in measure(browser, name, model)]
    print(table([("model", "action", "median ms", "longest ms"), *rows], 2))


if __name__ == "__main__":
    main()
