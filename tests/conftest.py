import compileall
import gc
import os
import shutil
import signal

import pytest
from helpers import MODELS, ROOT
from hypothesis import HealthCheck, settings

from cropdsl.solvers.kernels.precompile import await_kernels
from cropdsl.solvers.runtime.run import Run

settings.register_profile(
    "quick", max_examples=40, derandomize=True, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.register_profile("long", settings.get_profile("quick"), max_examples=1600)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_sessionstart(session):
    """Compile once, and not in each worker and each of the processes that tests start."""
    if not hasattr(session.config, "workerinput"):
        compileall.compile_dir(ROOT / "cropdsl", quiet=2)
        await_kernels(Run())


def pytest_collection_finish():
    """The libraries' objects live to the end, and looking through them for garbage takes a good part of the time."""
    gc.freeze()
    gc.set_threshold(100_000)


@pytest.fixture(autouse=True, scope="session")
def ctrl_c_is_not_ignored():
    """A shell's background job ignores it, and a test that presses it would then wait for ever."""
    signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working folder with a copy of the example models."""
    shutil.copytree(MODELS, tmp_path / "models", ignore=shutil.ignore_patterns("*.draft.*"))
    monkeypatch.chdir(tmp_path)
    return tmp_path


@pytest.fixture(scope="module")
def browser():
    """Playwright runs an event loop of its own, which must end before other tests start theirs."""
    from page import CHROMIUM, chromium

    if not CHROMIUM:
        pytest.skip("Chromium is not on the PATH")
    with chromium() as opened:
        yield opened


@pytest.fixture
def tab(browser):
    """A page whose script must raise no error."""
    errors = []
    with browser.new_page(viewport={"width": 1200, "height": 900}) as page:
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert errors == []


@pytest.fixture
def short_waits(monkeypatch):
    monkeypatch.setattr("cropdsl.solvers.samplers.jobs.RETRY_SECONDS", (0, 0))


@pytest.fixture
def seen(tab):
    def values(path, **expressions):
        """Those of JavaScript expressions in the page."""
        tab.goto(path.resolve().as_uri())
        pairs = ", ".join(f"{name}: {code}" for name, code in expressions.items())
        return tab.evaluate(f"""() => {{
            const all = selector => [...document.querySelectorAll(selector)];
            const texts = selector => all(selector).map(node => node.textContent.trim());
            const drawn = selector => all(selector).filter(node => node.getBoundingClientRect().width > 3);
            return JSON.parse(JSON.stringify({{{pairs}}}));
        }}""")

    return values
