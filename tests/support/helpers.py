import json
import os
from pathlib import Path

import pytest
from click.testing import CliRunner

import cropdsl
from cropdsl.cli.main import main

ROOT = Path(__file__).parents[2]
MODELS = ROOT / "models"

posix_only = pytest.mark.skipif(os.name != "posix", reason="it needs symbolic links or signals")

BASE = """periods 1..3
farms {
    name, area, wet
    North, 2, yes
    South, 3, no
}
crops {
    name, family, worth
    Wheat, Grains, 5
    Oats, Grains, 4
    Beans, Legumes, 2
}
"""


def example(name, **params):
    return cropdsl.load(MODELS / name / "model.crop", params)


def close(value):
    return pytest.approx(value, rel=1e-7, abs=1e-6)


def run(*args, status=0):
    result = CliRunner().invoke(main, [str(arg) for arg in args], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def run_json(*args, status=0):
    return json.loads(run(*args, "--json", status=status).stdout)


def refusal(text, kind=cropdsl.InputError, **options):
    with pytest.raises(kind) as caught:
        cropdsl.loads(text, **options)
    return caught.value


def past(model):
    return {(model.farms[farm], model.periods[0] + period, model.crops[crop]) for farm, period, crop in model.history}
