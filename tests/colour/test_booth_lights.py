"""The lamps of a light booth, by their trade names."""

import pytest

from acquire import colour


@pytest.mark.parametrize(("name", "kelvin"), [("U3000", 3000), ("u35", 3500), ("HORIZON", 2300)])
def test_a_lamp_has_the_colour_temperature_that_it_is_sold_by(name, kelvin):
    white = colour.white_XYZ(illuminant=name, observer=2)
    x, y, _ = white / white.sum()
    n = (x - 0.3320) / (0.1858 - y)  # McCamy's formula
    assert 449 * n**3 + 3525 * n**2 + 6823.3 * n + 5520.33 == pytest.approx(kelvin, abs=25)


def test_labels_give_the_trade_name_and_stored_names_stay():
    labels = [colour.light_label(name) for name in ("F11", "cwf", "d65", "hor")]
    assert labels == ["TL84 (F11)", "CWF (F2)", "D65", "Horizon"]
    assert [colour.illuminant_name(name) for name in ("TL84", "CWF", "U3000")] == ["F11", "F2", "F12"]
