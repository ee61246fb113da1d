"""Where a model has no BQM: all that stands in the way, and flags that were tried and do give one."""

import re
import shlex

import pytest
from helpers import BASE, run

STORE = (
    BASE
    + """
split farms where farm == "South"
decide sold[periods]
decide vans whole
benefit income = sum(3 * sold[t] for t in periods) - vans
require grown for each period: sold[period] <= sum(0.713 * farm.area per planting where crop == "Wheat")
require carried for each period: sold[period] <= 2 * vans
"""
)


@pytest.mark.parametrize("command", ["compile m.crop -o m.bqm", "solve m.crop --solver anneal --reads 5"])
def test_a_refusal_names_every_cause_and_a_command_that_works(folder, command):
    (folder / "m.crop").write_text(STORE)
    said = run(*command.split(), status=2).stderr
    assert re.findall(r'cannot take "(\w+)"', said) == ["split", "sold", "vans"]
    advised = shlex.split(re.search(r"run: cropdsl (.*)", said)[1])
    assert "approximation" in run(*advised).stderr
