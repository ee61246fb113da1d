"""The members of a set with their attributes, from the rows of a table that its `where` keeps."""

import pytest
import shapely
from helpers import refusal
from map_files import SHAPES, by_gdal

import cropdsl

TEXT = "periods 2030..2030  crops {{ name \n Rye }}  farms from {}\n"


def loaded(files, source=None, more=""):
    return cropdsl.loads(TEXT.format(source or f'"{next(iter(files))}"') + more, data=files, files=False)


def said(files, source=None):
    return str(refusal(TEXT.format(source or f'"{next(iter(files))}"'), data=files, files=False))


def test_a_missing_outline_is_named_and_the_hint_leaves_it_out():
    files = by_gdal("GPKG", ".gpkg", shapes=[SHAPES[0], None, SHAPES[2]])
    (note,) = loaded(files).warnings
    model = loaded(files, f'"fields.gpkg" {note.hint.rpartition("add: ")[2]}')
    assert model.farms == ("Höhe", "007")
    assert [note.message.endswith('leaves out: "Mitte"') for note in model.warnings] == [True]


@pytest.mark.parametrize(
    ("condition", "kept", "named"),
    [
        ("farm.size > 1", "AC", '"B"'),
        ("not farm.wet", "B", '"C"'),
        ('farm.use == "arable"', "B", '"A"'),
        ('farm.use != "wood"', "AB", None),
        ('farm == "B" or farm.size > 1', "ABC", None),
    ],
)
def test_where_leaves_out_a_member_whose_empty_cell_it_needs(condition, kept, named):
    model = loaded({"f": "name,size,wet,use\nA,2,yes,\nB,,no,arable\nC,3,,wood"}, f'"f" where {condition}')
    assert "".join(model.farms) == kept
    assert [note.message.rpartition(": ")[2] for note in model.warnings] == ([named] if named else [])


def test_where_still_refuses_a_cell_that_is_wrong():
    assert "is not a number" in said({"f": "name,size\nA,2\nB,\nC,big\nD,4"}, '"f" where farm.size > 1')


def test_many_warnings_of_one_kind_become_one():
    crossed = [
        shapely.Polygon([(x, 5.8e6), (x + 9, 5.8e6 + 9), (x + 9, 5.8e6), (x, 5.8e6 + 9)]) for x in (5e5, 6e5, 4e5)
    ]
    (note,) = loaded(by_gdal("GPKG", ".gpkg", shapes=crossed)).warnings
    assert note.message.endswith("was mended; there are 2 more like this")
