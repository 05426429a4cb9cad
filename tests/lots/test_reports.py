"""A lot's PDF and workbook, and the lab's own fields in exports."""

import re

import openpyxl
import pytest
from fastapi.testclient import TestClient
from PIL import Image

from acquire.exchange import fonts
from acquire.station.service.service import Service
from acquire.web.app import create_app
from tests.lots.rows import roll, standard, text_of
from tests.support import Shadelab


def report(command, path, *more):
    return command.ok("report", "--lot", "4711", "-o", path, *more)


def test_the_disposition_comes_first_and_a_decision_outranks_the_verdict(shadelab, send, tmp_path):
    Image.new("RGB", (80, 40), "navy").save(shadelab.home / "logo.jpg")
    shadelab.configure(add='[lab]\nname = "Riverside"\nlogo = "logo.jpg"')
    send(standard(customer="Acme"), roll("good", 50.5, order="PO-8"), roll("stained", 50, order="PO-8"))
    shadelab.ok("reject", "stained", "--reason", "oil marks")
    assert "warning" not in report(shadelab, tmp_path / "r.pdf").err
    text = text_of(tmp_path / "r.pdf")
    in_order = ["Riverside", "Part rejected", "Acme", "PO-8", "L* 50.00", "CMC(2:1)", "oil marks"]
    assert sorted(in_order, key=text.index) == in_order
    assert re.search(r"Pass +good +0.23 +\+0.50", text)
    assert re.search(r"Rejected +stained", text)
    assert b"/Subtype /Image" in (tmp_path / "r.pdf").read_bytes()


def test_no_roll_without_a_sound_result_is_a_pass(shadelab, send, tmp_path):
    send(standard(), roll("stale", 50), roll("withdrawn", 50.1))
    shadelab.ok("void", shadelab.json("show", "withdrawn")["id"], "--reason", "wrong roll")
    shadelab.ok("sample", "add", "waiting", "--standard", "grey", "--lot", "4711")
    send(standard(L=60))
    assert "stale: judged against" in report(shadelab, tmp_path / "r.pdf").err
    text = text_of(tmp_path / "r.pdf")
    assert "Pass" not in text
    assert "withdrawn" not in text
    for expected in ("On hold", "Measure again +stale", "Not measured +waiting"):
        assert re.search(expected, text), expected


def test_names_of_other_scripts_can_be_read_back(shadelab, send, tmp_path):
    names = ["سرمه ای روشن", "ماشین", "قماش الأزرق", "כחול כהה", "Çağrı Łódź", "Рулон Ρολό"]
    send(standard(), *(roll(name, 50) for name in names))
    assert report(shadelab, tmp_path / "r.pdf").err.count("warning") == 0
    text = text_of(tmp_path / "r.pdf")
    assert [name for name in names if name not in text] == []


def test_a_bad_logo_and_a_letter_with_no_font_are_warnings(shadelab, send, tmp_path, monkeypatch):
    monkeypatch.setattr(fonts, "system_font", lambda letter: None)
    shadelab.configure(add='[lab]\nlogo = "shadelab.toml"')
    send(standard(), roll("紺", 50))
    said = report(shadelab, tmp_path / "r.pdf").err
    assert "not a sound PNG or JPEG" in said
    assert "U+7D3A" in said


def test_a_long_lot_loses_no_roll_and_no_letter(shadelab, send, tmp_path):
    send(standard(), roll("Q" * 200, 50), *(roll(f"roll-{n}", 50 + n / 100) for n in range(120)))
    report(shadelab, tmp_path / "r.pdf", "--limit", 0.3)
    text = text_of(tmp_path / "r.pdf")
    assert sorted(map(int, re.findall(r"roll-(\d+)", text))) == list(range(120))
    assert text.count("Q") == 200
    assert text.count("Disposition") == text.count("Page ") > 1


@pytest.mark.trained
def test_a_scanners_colour_has_its_bound_and_nothing_estimated(lab, tmp_path):
    [scanned] = lab.scan("scanned", standard="teal", lot="4711")
    report(lab.cli, tmp_path / "r.pdf")
    text = text_of(tmp_path / "r.pdf")
    assert f"±{scanned['uncertainty']:.2f}" in text
    assert "SIMULATED" in text
    client = TestClient(create_app(Service(lab.station)), base_url="http://127.0.0.1")
    certificate = client.get(f"/batch/{scanned['id']}/certificate").text
    assert f"scanner ±{scanned['uncertainty']:.2f}" in certificate
    assert not re.search("anchor|metamer|TL84|reflectance", text + certificate, re.IGNORECASE)


def test_the_workbook_has_plain_headings_and_keeps_text_as_text(shadelab, send, tmp_path):
    send(standard("a/b", customer="=SUM(1)"), roll("=1+1", 51, of="a/b", order="007"))
    report(shadelab, tmp_path / "r.xlsx")
    summary, rolls = openpyxl.load_workbook(tmp_path / "r.xlsx")
    assert (summary["A4"].value, summary["B4"].value) == ("Disposition", "Pass")
    row = {heading.value: cell for heading, cell in zip(rolls[4], rolls[5], strict=True)}
    assert [row[name].value for name in ("Roll", "Order", "ΔL*")] == ["=1+1", "007", pytest.approx(1)]
    assert (row["ΔE"].number_format, rolls.freeze_panes) == ("0.00", "C5")
    assert {cell.font.name for sheet in (summary, rolls) for line in sheet for cell in line} == {"Calibri"}
    assert not [cell for sheet in (summary, rolls) for line in sheet for cell in line if cell.data_type == "f"]


def test_bad_requests_get_one_line(shadelab, send, tmp_path):
    send(standard(), roll("one", 50))
    assert shadelab("report", "--lot", "47", "-o", tmp_path / "r.pdf").refused("no lot '47'")
    assert shadelab("report", "--lot", "4711", "-o", tmp_path / "r.doc").refused(".pdf or .xlsx")
    assert shadelab("report", "--lot", "4711", "--standard", "red", "-o", tmp_path / "r.pdf").refused("'red'", "grey")


@pytest.mark.parametrize("kind", ["csv", "xlsx", "qtx", "cxf", "cgats"])
def test_an_export_carries_the_customer_and_own_fields_back(shadelab, send, tmp_path, kind):
    send(standard(customer="Müller & Co"), roll("one", 50.5, order="007", machine="=Jet 2"))
    shadelab.ok("export", "--as", kind, "-o", tmp_path / f"out.{kind}")
    other = Shadelab(tmp_path / "other")
    other.ok("init")
    other.ok("import", tmp_path / f"out.{kind}")
    [back] = other.json("query", "--sample", "one")
    assert (back["customer"], back["fields"]) == ("Müller & Co", {"order": "007", "machine": "=Jet 2"})


def test_an_exported_workbook_has_the_result_first_and_no_json(shadelab, send, tmp_path):
    send(standard(), roll("one", 50.5, shift="night"))
    shadelab.ok("export", "--as", "xlsx", "-o", tmp_path / "out.xlsx")
    header, *rows = openpyxl.load_workbook(tmp_path / "out.xlsx").active.values
    assert header[:6] == ("id", "standard", "lot", "verdict", "decision", "delta_e")
    assert rows[0][header.index("tolerance_rules")] == "formula cmc:2:1; limit 1.0"
    assert rows[1][header.index("notes")] == "shift: night"


def test_a_field_named_like_a_column_is_left_out_with_a_warning(shadelab, send, tmp_path):
    shadelab.configure(add='[lab]\nbatch_fields = ["station"]')
    send(standard(), roll("one", 50.5, station="north"))
    assert "left out" in shadelab.ok("export", "--as", "csv", "-o", tmp_path / "out.csv").err
    assert "north" not in (tmp_path / "out.csv").read_text().splitlines()[2].split(",")
