"""Values that are probably slips, the calibration's settings, and Settings on each database."""

import pytest
from fastapi.testclient import TestClient

from acquire.station.service.service import Service
from acquire.web.app import create_app
from acquire.web.page_words import in_page_words
from tests.settings.forms import cause, change, fill
from tests.support import write_table

SLIP = "did you mean 0.8?"


def test_a_very_large_tolerance_warns_wherever_it_is_typed(client, lab, tmp_path):
    lab.cli.ok("standard", "add", "navy")
    rules = {"formula": "cmc:2:1", "limit": 8}
    client.get("/")
    form = {**rules, "low": [""] * 5, "high": [""] * 5, "form_token": client.cookies["shadelab_form"]}
    sent = write_table(tmp_path / "in.csv", {"id": "red", "standard": "red", "tolerance_limit": 8, "curve": 0.1})
    said = [
        lab.cli.ok("standard", "tolerance", "navy", "--dl", 8).err,
        lab.cli.ok("template", "set", "wide", "--limit", 8).err,
        lab.cli.ok("standard", "tolerance", "navy", "--template", "wide").err,
        lab.cli.ok("import", sent).err,
        client.put("/api/tolerance?standard=navy", json=rules).headers["Shadelab-Warnings"],
        client.put("/api/templates?name=wide", json=rules).text,
        client.post("/standard/tolerance", data={**form, "name": "navy"}).text,
        client.post("/standards/templates/save", data={**form, "name": "wide"}).text,
        fill(client, "/settings/colour", {"tolerance.limit": "8"}).text,
    ]
    assert [at for at, text in enumerate(said) if SLIP not in text] == []
    assert "very large" not in fill(client, "/settings/colour", {"tolerance.limit": "0,8"}).text


def test_calibration_and_capture_values_are_saved_and_in_force(client, lab):
    typed = {"calibration.valid_hours": "12", "calibration.green_tile": "no", "capture.change_limit": "15,0"}
    page = fill(client, "/settings/checks", typed).text
    assert all(words in page for words in ("no green tile", "next calibration", "15 for a changed swatch"))
    config = lab.station.config
    assert (config.calibration.valid_hours, config.calibration.green_tile) == (12, False)
    assert client.get("/api/settings").json()["calibration"]["green_tile"] is False
    assert "whole" in cause(fill(client, "/settings/checks", {"capture.audit_every": "2,5"}), "capture.audit_every")
    assert change(client, capture={"audit_every": 10**30}).status_code == 400


@pytest.mark.parametrize(("path", "back"), [("/standards/import", "/standards"), ("/settings/logo", "/settings")])
def test_too_large_an_upload_gets_a_page(client, path, back):
    answer = client.post(path, files={"file": ("big", bytes(21 << 20))})
    assert (answer.status_code, f'href="{back}">Choose another file' in answer.text) == (413, True)
    assert "shadelab import" not in answer.text


def test_pages_show_no_bare_numbers_and_reword_stored_remarks():
    assert in_page_words("a is a new batch (@172); so") == "a is a new batch; so"
    assert in_page_words("a (@172, lot 7) was pass") == "a (lot 7) was pass"
    assert "without gloss" in in_page_words("specular is excluded, but included for the standard")


def test_settings_work_on_each_database(any_lab):
    service = Service(any_lab.station)
    client = TestClient(create_app(service), base_url="http://127.0.0.1")
    saved = [
        fill(client, "/settings/lab", {"lab.name": "Rivière"}, "/settings/lab"),
        fill(client, "/settings/colour", {"tolerance.limit": "0,8"}),
        fill(client, "/settings/instruments", {"spectrophotometer.spots": "2"}),
        fill(client, "/settings/tray", {"tray.rows": "5"}),
        fill(client, "/settings/checks", {"capture.audit_every": "5"}),
        fill(client, "/settings/jobs/new?kind=backup", {"jobs.name": "nightly"}),
        fill(client, "/settings/backups"),
        fill(client, "/settings/doctor"),
        fill(client, "/settings/accounts", {"name": "ana", "password": "long enough!", "again": "long enough!"}),
    ]
    assert [page.status_code for page in saved] == [200] * len(saved)
    backup = client.get("/api/settings/backups").json()[0]
    assert client.get(f"/settings/backups/{backup['name']}").content.startswith(b"PK")
    assert "restore BACKUP.zip" in client.get("/settings/backups").text
    assert "audit_every" in client.get("/api/settings/audit?subject=CAPT").text
    assert client.get("/settings/audit?subject=CAPT").status_code == 200
    service.rig.close()


def test_a_respelt_roll_field_is_covered_or_warned_of(client):
    def warnings(**lab):
        return " ".join(change(client, lab=lab).json()["warnings"])

    assert "carries" not in warnings(batch_fields=["order", "Meters"])
    assert "carries these on to the next batch: mtrs" in warnings(batch_fields=["order", "mtrs"])
    assert "are no batch fields: mtr." in warnings(roll_fields=["mtr"])
    assert "carries these on to the next batch: kg" in warnings(batch_fields=["order", "mtrs", "kg"])


def test_a_long_calibration_is_warned_of_and_not_said_to_be_in_force(client):
    page = fill(client, "/settings/checks", {"calibration.valid_hours": "80"}).text
    assert ("is very large" in page, "next calibration" in page, "in force now" in page) == (True, True, False)


def test_the_lamps_job_needs_a_scanner(client):
    assert fill(client, "/settings/jobs/new?kind=drift").status_code == 200
    assert "The job drift will fail" in str(change(client, scanner=None).json()["warnings"])
    doctor = fill(client, "/settings/doctor").text
    assert ("the job drift cannot run" in doctor, "makes one scan" in doctor) == (True, False)
    client.delete("/api/settings/jobs?name=drift")
    assert "kind=drift" not in client.get("/settings/jobs").text
    assert "this station has no scanner" in fill(client, "/settings/jobs/new?kind=drift").text
