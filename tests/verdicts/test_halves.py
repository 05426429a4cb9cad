"""Halves of a pair that come in separate files anchor only once they are known to be of one cloth."""

import pytest

from acquire.station.verdicts import recording
from drivers.simulated import fabrics
from tests import made
from tests.support import write_table
from tests.verdicts.cloth import JUST_OUT, ON_SHADE, codes

TEAL = fabrics.fabric("teal", "polyester")
ROLLS = [f"roll-{number}" for number in range(4)]


def cloth(strength):
    return fabrics.POLYESTER.off_shade(TEAL, [strength] * 3)


def spectrum(name, date, strength=ON_SHADE):
    return {"id": name, "standard": "teal", "date": date, "curve": made.visible(cloth(strength))}


def scan(name, date, strength):
    rgb = 255 * made.scanned(cloth(strength))
    return {"id": name, "standard": "teal", "date": date, **dict(zip("RGB", rgb, strict=True))}


@pytest.fixture
def fit(shadelab, tmp_path):
    shadelab.ok("import", made.write_pairs(tmp_path / "pairs.csv", 30, material="polyester"))
    standard = {"id": "teal", "standard": "teal", "material": "polyester", "curve": made.visible(TEAL)}
    shadelab.ok("import", write_table(tmp_path / "teal.csv", standard))
    return lambda: shadelab.ok("model", "fit", "--material", "polyester", "--method", "poly2")


def scans(shadelab):
    return shadelab.json("query", "--standard", "teal", "--source", "scanner")


def anchors(shadelab, row):
    return [anchor["sample"] for anchor in shadelab.json("trace", row["id"])["anchors"]]


def test_scans_a_week_after_their_readings_anchor_nothing(shadelab, send, fit):
    fit()
    send(*(spectrum(name, "2025-12-03T08:00") for name in ROLLS))
    send(*(scan(name, "2025-12-10T08:00", JUST_OUT) for name in [*ROLLS, "new"]))
    assert [anchors(shadelab, row) for row in scans(shadelab)] == [[]] * 5
    assert "pass" not in [row["verdict"] for row in scans(shadelab)]


def test_a_stale_pair_does_not_make_other_cloth_agree_with_its_reading(shadelab, send, fit):
    fit()
    send(spectrum("stale", "2025-12-03T08:00"), spectrum("swapped", "2025-12-03T08:00"))
    send(scan("stale", "2025-12-10T08:00", 1.5), scan("swapped", "2025-12-03T10:00", 1.5))
    [swapped] = [row for row in scans(shadelab) if row["sample"] == "swapped"]
    assert (anchors(shadelab, swapped), "other_cloth" in codes(swapped)) == ([], True)


def test_halves_of_one_cloth_anchor_the_new_batches_of_the_same_file(shadelab, send, fit):
    fit()
    send(spectrum("roll-1", "2025-12-03T08:00"))
    send(scan("new", "2025-12-03T11:00", 0.01), scan("roll-1", "2025-12-03T10:00", ON_SHADE))
    assert anchors(shadelab, scans(shadelab)[0]) == ["roll-1"]


def test_scans_that_waited_for_their_model_do_not_confirm_each_other(shadelab, send, fit, monkeypatch):
    monkeypatch.setattr(recording, "_COMPLETED_AT_ONCE", 1)
    send(*(spectrum(name, "2025-12-03T08:00") for name in ROLLS[:2]))
    send(*(scan(name, "2025-12-03T10:00", 1.5) for name in ROLLS[:2]))
    fit()
    assert [(anchors(shadelab, row), "other_cloth" in codes(row)) for row in scans(shadelab)] == [([], True)] * 2
