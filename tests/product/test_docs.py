"""Every example in the docs runs. A page's examples share one folder and one Python namespace, in order."""

import contextlib
import glob
import importlib.util
import io
import re
import shlex
import subprocess
import urllib.request
import warnings

import pytest
from helpers import ROOT, run, run_json
from page import served

import cropdsl

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
# Set-up and benchmarks take minutes. CI runs the README's test command itself.
NOT_RUN = ("python3 -m venv", "python benchmarks/")
# These have no wheel for some versions of Python.
OPTIONAL = ("pyqubo", "openjij", "qiskit")
# The scaling study runs at smaller sizes.
SMALLER = ("--farms 5,25,100,250,1000", "--farms 2,6")
OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def examples(page):
    """(language, file name, text); a block with a file name after its language is saved under that name."""
    return re.findall(r"^```(\w+) ?(.*)\n((?s:.*?))^```", page.read_text(encoding="utf-8"), re.MULTILINE)


def anchors_in(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]


def run_line(line):
    if line.startswith("cropdsl serve "):
        with served(*shlex.split(line)[2:]) as address, OPENER.open(address) as page:
            return page.read().decode()
    if line.startswith("cropdsl "):
        stated = re.search(r"# exit status (\d)", line)
        words = shlex.split(line.replace(*SMALLER), comments=True)[1:]
        words = [each for word in words for each in (sorted(glob.glob(word)) if "*" in word else [word])]
        return run(*words, status=int(stated[1]) if stated else 0).output
    if not line.startswith(NOT_RUN):
        subprocess.run(shlex.split(line), check=True)
    return ""


def check_the_warning(folder, page, text):
    """The example has the code that its heading names, and no other; and that can be allowed."""
    code = re.findall(r"^### (.*)", page.read_text(encoding="utf-8").partition(text)[0], re.MULTILINE)[-1]
    base = (folder / "base.crop").read_text(encoding="utf-8")
    (folder / "m.crop").write_text(base + text, encoding="utf-8")
    found = run_json("check", "m.crop", "--strict", status=1 if code == "never-holds" else 2)["diagnostics"]
    assert {each["code"] for each in found if each["severity"] == "warning"} == {code}
    allowed = re.sub(r"^(\w.*)", rf"\1  # allow {code}", text, flags=re.MULTILINE)
    (folder / "m.crop").write_text(base + allowed, encoding="utf-8")
    run("check", "m.crop", "--strict", status=int(code == "never-holds"))


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_the_examples_run(folder, page):
    """A recipe must change the optimum of its page's base model, and shown output must be printed."""
    namespace, output = {}, ""
    for language, name, text in examples(page):
        if name:
            (folder / name).parent.mkdir(exist_ok=True)
            (folder / name).write_text(text, encoding="utf-8")
        elif language == "python":
            if lacking := [name for name in OPTIONAL if name in text and not importlib.util.find_spec(name)]:
                warnings.warn(f"an example in {page.name} needs {lacking[0]}, and was not run", stacklevel=1)
            else:
                with contextlib.redirect_stdout(io.StringIO()) as printed:
                    exec(compile(text, page.name, "exec"), namespace)
                output = printed.getvalue()
        elif language == "crop":
            assert cropdsl.solve(cropdsl.loads(text)).status == "optimal"
        elif language == "recipe":
            base = (folder / "base.crop").read_text(encoding="utf-8")
            plain, model = cropdsl.solve(cropdsl.loads(base)), cropdsl.loads(base + text)
            assert model.warnings == ()
            assert abs(cropdsl.solve(model).objective - plain.objective) > 1
        elif language == "warning":
            check_the_warning(folder, page, text)
        elif language == "sh":
            output = "".join(map(run_line, text.replace("\\\n", "").splitlines()))
        elif language == "output":
            assert [line for line in text.splitlines() if line not in output.splitlines()] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    lost = []
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors_in(target)):
            lost.append((file, anchor))
    assert lost == []


def test_ci_runs_the_test_command_of_the_readme():
    (command,) = re.findall(r"^python3 .*pytest.*", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert command in (ROOT / ".ci/run").read_text()
