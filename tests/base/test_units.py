"""Units as symbols."""

import pytest

from cropdsl.base.units import parsed_unit, unit_in_header


@pytest.mark.parametrize(
    ("header", "unit"),
    [
        ("Margin (€/ha)", "EUR/ha"),
        ("Area [acres]", "ac"),
        ("Sales (Euro per m2)", "EUR/m²"),
        ("Rent (EUR/(ha*yr))", "EUR/ha/year"),
        ("Milk (l/cow)", "l/cow"),
        ("Soil (factor)", "1"),
        *(
            (text, "None")
            for text in ("Share (%)", "Area (2024)", "Margin (estimated)", "Yield (t DM/ha)", "ha", "x ()")
        ),
    ],
)
def test_a_header_has_a_unit_only_if_its_brackets_hold_one(header, unit):
    assert str(unit_in_header(header)) == unit


def test_words_cancel_but_are_never_converted():
    assert parsed_unit("t/ha") * parsed_unit("EUR/tonne") * parsed_unit("hectares") == parsed_unit("€")
    assert (parsed_unit("t") * parsed_unit("EUR/dt")).unconverted == ("t", "dt")
    assert str(parsed_unit("cow^2/crate")) == "cow^2/crate"


@pytest.mark.parametrize(
    ("product", "plain"),
    [("m*m", "m²"), ("m^2", "sqm"), ("EUR*ft*ft/sqft", "EUR"), ("m²*m", "m3"), ("m³/m", "m²"), ("t/km/km", "t/km2")],
)
def test_lengths_multiply_to_areas_and_volumes(product, plain):
    assert parsed_unit(product) == parsed_unit(plain)
