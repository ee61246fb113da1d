"""An embedding that the user keeps between runs: the qubits of each variable, by its name, as Ocean's tools take it."""

import json

import pytest
from dwave.system.testing import MockDWaveSampler
from helpers import BASE

import cropdsl

WALLS = {"encoding": "domain-wall"}

FARM = f"""{BASE}
benefit income per planting = crop.worth * farm.area
forbid again: succession where previous == crop
forbid mud: planting where farm.wet and period == 1 and crop != "Oats"
"""


def test_an_embedding_is_saved_used_again_and_checked(tmp_path):
    model = cropdsl.loads(FARM)
    chip = MockDWaveSampler(topology_type="pegasus", topology_shape=[4], parameter_warnings=False)
    path = tmp_path / "chains.json"
    first = cropdsl.solve(model, "qpu", sampler=chip, embedding=path, **WALLS).details
    assert first["embeddings"] == 1
    assert json.loads(path.read_text()) == first["embedding"]
    for embedding in (path, first["embedding"]):
        assert cropdsl.solve(model, "qpu", sampler=chip, embedding=embedding, **WALLS).details["embeddings"] == 0
    with pytest.raises(cropdsl.InputError, match="does not fit"):
        cropdsl.solve(model, "qpu", sampler=chip, embedding=path)
    path.write_text("[1, 2]")
    with pytest.raises(cropdsl.InputError, match="list of qubits"):
        cropdsl.solve(model, "qpu", sampler=chip, embedding=path)
