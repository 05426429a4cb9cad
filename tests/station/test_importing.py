"""Files that come again, or in an awkward order."""

import pytest

from tests import made
from tests.support import write_table


@pytest.fixture
def send(shadelab, tmp_path):
    def sender(*rows, options=()):
        return shadelab("import", write_table(tmp_path / "t.csv", *rows), *options, "--format", "json").json

    return sender


def navy(level, **more):
    return {"id": "navy", "role": "standard", "curve": level, **more}


def batch(name, level, **more):
    return {"id": name, "standard": "navy", "curve": level, **more}


def verdicts(shadelab):
    return [row["verdict"] for row in shadelab.json("query", "--standard", "navy", "--sort", "id")]


def test_batches_follow_the_version_of_the_standard_above_them(shadelab, send, tmp_path):
    send(navy(0.1), batch("old", 0.1), navy(0.2), batch("new", 0.2))
    assert verdicts(shadelab) == ["pass", "pass"]
    assert "superseded" in send(navy(0.1))["warnings"][0]
    assert "earlier values" in shadelab.ok("export", "--as", "csv", "-o", tmp_path / "out.csv").err


def test_a_new_tolerance_in_a_file_is_applied_but_the_old_file_does_not_undo_the_labs_own(shadelab, send):
    send(navy(0.1, tolerance_limit=2))
    assert "new tolerance" in send(navy(0.1, tolerance_limit=0.5))["warnings"][0]
    assert shadelab.json("standard", "tolerance", "navy")["limit"] == 0.5
    assert "stays so" in send(navy(0.1, tolerance_limit=2))["warnings"][0]
    assert shadelab.json("standard", "tolerance", "navy")["limit"] == 0.5


def test_one_name_for_standards_of_two_materials_is_rejected(shadelab, send):
    cotton, wool = {"material": "cotton"}, {"material": "wool"}
    report = send(navy(0.1, **cotton), navy(0.2, **wool), batch("c", 0.1, **cotton), batch("w", 0.2, **wool))
    assert ["wool" in entry["reason"] for entry in report["rejected"]] == [True, True]
    assert verdicts(shadelab) == ["pass"]


def test_importing_again_with_other_flags_or_after_a_void_says_what_happened(shadelab, send):
    typed, scanned = {"id": "t", "L": 50, "a": 1, "b": 2}, {"id": "s", "material": "m", "R": 120, "G": 90, "B": 80}
    send(typed, scanned, options=["--rgb-max", 1023])
    again = send(typed, scanned, options=["--rgb-max", 255, "--illuminant", "D50", "--observer", 2])
    assert all(part in str(again["warnings"]) for part in ("imported before as D65/10°", "kept as other samples"))
    shadelab.ok("void", 1, "--reason", "wrong light")
    assert "voided" in str(send(typed)["warnings"])
    send(typed, options=["--illuminant", "D50", "--observer", 2])
    assert [row["illuminant"] for row in shadelab.json("query", "--sample", "t")] == ["D50"]


def test_equal_values_on_two_dates_are_two_batches(send):
    rows = [{"id": "x", "standard": "navy", "L": 30, "a": 0, "b": -9, "date": f"2026-0{month}-05"} for month in (1, 3)]
    assert (send(*rows)["batches"], send(*rows)["batches"]) == (2, 0)


def test_scanned_batches_wait_for_their_standard_its_material_and_a_model(shadelab, send, tmp_path):
    send({"id": "early", "standard": "navy", "R": 0.9, "G": 0.2, "B": 0.2})
    send(navy(0.1, material="cotton"))
    [row] = shadelab.json("worklist")
    assert (row["material"], row["reason"]) == ("cotton", "there is no model for cotton yet")
    shadelab.ok("import", made.write_pairs(tmp_path / "pairs.csv", 40), "--rgb-max", 255)
    shadelab.ok("model", "fit", "--material", "cotton")
    assert verdicts(shadelab) == ["fail"]
