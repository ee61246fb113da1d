"""Finds a table's bytes, within what the caller allows, and hands them to the right format."""

from helpers import posix_only, refusal

import cropdsl

TEXT = 'periods 1..1\nfarms from "f.csv"\ncrops { name \n A }\nbenefit v per planting = farm.area'


@posix_only
def test_file_access_can_be_forbidden_or_confined(tmp_path):
    inside = tmp_path / "inside"
    inside.mkdir()
    for folder in (tmp_path, inside):
        (folder / "f.csv").write_text("name,area\nN,1")
    (inside / "link.csv").symlink_to(tmp_path / "f.csv")
    assert cropdsl.loads(TEXT, files=inside).farms == ("N",)
    assert "turned off" in str(refusal(TEXT, files=False))
    for name in ("../f.csv", "link.csv", str(tmp_path / "f.csv")):
        assert "outside the folder" in str(refusal(TEXT.replace("f.csv", name), files=inside))
