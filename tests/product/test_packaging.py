"""The package runs outside the checkout."""

import os
import pydoc
import shutil
import subprocess
import sys
import tomllib

import pytest
from helpers import BASE, ROOT

import cropdsl


def call(*args, **options):
    done = subprocess.run([str(arg) for arg in args], capture_output=True, text=True, check=False, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_an_installed_copy_runs_on_its_own(tmp_path, way):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("cropdsl", "grammars", "models"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    pip, offline = (sys.executable, "-m", "pip"), ("--no-deps", "--no-build-isolation", "--no-index")
    if way == "wheel":
        call(*pip, "wheel", *offline, "-w", tmp_path, source)
        (package,) = tmp_path.glob("*.whl")
    elif shutil.which("git"):
        for command in ("init", "add .", "-c user.name=test -c user.email=test@example.org commit -m test"):
            call("git", *command.split(), cwd=source)
        package = f"git+{source.as_uri()}"
    else:
        pytest.skip("git is not installed")
    call(*pip, "install", *offline, "--target", site, package)
    shutil.rmtree(source)

    outside = {"cwd": tmp_path, "env": {**os.environ, "PYTHONPATH": str(site)}}
    assert str(site) in call(sys.executable, "-c", "import cropdsl; print(cropdsl.__file__)", **outside)
    call(sys.executable, "-m", "cropdsl", "new", "mine", "--template", "benchmark", "--farms", 3, **outside)
    assert "optimal" in call(
        sys.executable, "-m", "cropdsl", "solve", "mine/model.crop", "--report", "p.html", **outside
    )
    assert (site / "cropdsl/py.typed").exists()


def test_the_all_extra_has_every_other():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    for name in extras.keys() - {"all", "test", "benchmark", "lint"}:
        assert f"cropdsl[{name}]" in extras["all"]


def test_a_model_shows_only_its_documented_attributes():
    model = cropdsl.loads(BASE)
    assert dir(model) == [
        "crops",
        "families",
        "farms",
        "mathematics",
        "params",
        "periods",
        "replace",
        "title",
        "warnings",
    ]
    assert "atom_kinds" not in pydoc.render_doc(model)
