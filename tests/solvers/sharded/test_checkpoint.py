"""A solve goes on from its checkpoint, and from no other."""

import pytest
from random_regions import CAP, PESTS, valley

import cropdsl


class Killed(Exception):
    pass


def killed_in(stage):
    def progress(now):
        if stage in now.stage and now.done == 2:
            raise Killed

    return progress


@pytest.mark.parametrize("rule", [PESTS, "split farms"])
def test_going_on_gives_the_same_plan(tmp_path, rule):
    model = valley(CAP, rule, shard_by="holding")
    for stage in ("round 3,", "round 9,"):
        with pytest.raises(Killed):
            cropdsl.solve(model, checkpoint=tmp_path, progress=killed_in(stage))
    stages = []
    result = cropdsl.solve(model, checkpoint=tmp_path, progress=lambda now: stages.append(now.stage))
    straight = cropdsl.solve(model)
    assert stages[0].startswith("round 9,")
    assert result.plan == straight.plan
    assert result.bound == straight.bound
    assert result.details == straight.details


@pytest.fixture
def saved(tmp_path):
    with pytest.raises(Killed):
        cropdsl.solve(valley(CAP, shard_by="holding"), checkpoint=tmp_path, progress=killed_in("round 2,"))
    return tmp_path


@pytest.mark.parametrize(
    ("rule", "cut", "seed", "cause"),
    [
        (CAP.replace("9", "8"), {"shard_by": "holding"}, 0, "another model"),
        (CAP, {"shard_size": 6}, 0, "other shards"),
        (CAP, {"shard_by": "holding"}, 1, "other settings"),
    ],
)
def test_that_of_another_solve_is_refused_and_kept(saved, rule, cut, seed, cause):
    before = (saved / "checkpoint.npz").read_bytes()
    with pytest.raises(cropdsl.InputError, match=cause):
        cropdsl.solve(valley(rule, **cut), checkpoint=saved, seed=seed)
    assert (saved / "checkpoint.npz").read_bytes() == before


@pytest.mark.parametrize("kept", [0, 100, -30])
def test_a_damaged_one_is_refused(saved, kept):
    path = saved / "checkpoint.npz"
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(cropdsl.InputError, match="not a whole checkpoint"):
        cropdsl.solve(valley(CAP, shard_by="holding"), checkpoint=saved)
