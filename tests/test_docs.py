"""Every example in the docs runs. A page's examples share one folder and one Python namespace, in order."""

import re
import shlex
import subprocess
import urllib.request

import pytest
from helpers import ROOT, run
from page import served

import cropdsl

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
# Set-up and benchmarks take minutes. CI runs the README's test command itself.
NOT_RUN = ("python3 -m venv", "python benchmarks/")
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def examples(page):
    """(language, file name, text); a block with a file name after its language is saved under that name."""
    return re.findall(r"^```(\w+) ?(.*)\n((?s:.*?))^```", page.read_text(encoding="utf-8"), re.MULTILINE)


def run_line(line):
    if line.startswith("cropdsl serve "):
        with served(*shlex.split(line)[2:]) as address, OPENER.open(address) as page:
            return page.read().decode()
    if line.startswith("cropdsl "):
        stated = re.search(r"# exit status (\d)", line)
        return run(*shlex.split(line, comments=True)[1:], status=int(stated[1]) if stated else 0).output
    if not line.startswith(NOT_RUN):
        subprocess.run(shlex.split(line), check=True)
    return ""


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(folder, page):
    """A recipe must change the optimum of its page's base model, and shown output must be printed."""
    namespace, output = {}, ""
    for language, name, text in examples(page):
        if name:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        elif language == "python":
            if "to_pyqubo" in text:
                pytest.importorskip("pyqubo")
            exec(compile(text, page.name, "exec"), namespace)
        elif language == "crop":
            assert cropdsl.solve(cropdsl.loads(text)).status == "optimal"
        elif language == "recipe":
            base = (folder / "base.crop").read_text(encoding="utf-8")
            plain, model = cropdsl.solve(cropdsl.loads(base)), cropdsl.loads(base + text)
            assert model.warnings == ()
            assert abs(cropdsl.solve(model).objective - plain.objective) > 1
        elif language == "sh":
            output = "".join(map(run_line, text.splitlines()))
        elif language == "output":
            assert [line for line in text.splitlines() if line not in output.splitlines()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http)([^)#]+)", page.read_text(encoding="utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = re.findall(r"^python3 .*pytest.*", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text()
