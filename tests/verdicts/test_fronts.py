"""Every front shows every warning, and shows whose reading it will be."""

import html
import json
import logging
import shutil

import pytest

from acquire.api import Filter, QCDatabase, ShadelabError, ShadelabWarning
from acquire.station.base.config import Job
from acquire.station.records import samples
from acquire.station.service import watching
from acquire.station.service.ledger import Ledger
from tests.support import write_table
from tests.verdicts.cloth import FAR_OUT, ON_SHADE, dye

WATCH = Job(kind="watch", every="1m", folder="in")


def post(client, path, **fields):
    """The text of the page that the form leads to."""
    client.get("/login")
    return html.unescape(client.post(path, data={**fields, "form_token": client.cookies["shadelab_form"]}).text)


@pytest.fixture
def watch(trained, service, monkeypatch):
    """Runs the watch job once, on whatever is in the folder `watch.folder`."""
    monkeypatch.setattr(watching, "_SETTLED_S", 0)

    def run():
        trained.clock.advance(minutes=1)
        Ledger(service.station, WATCH, service.jobs.work_for(WATCH)).tick()
        return trained.cli.json("jobs")[0]["message"]

    run.folder = trained.cli.home / "in"
    run.folder.mkdir()
    return run


def alerts(lab):
    return [row["message"] for row in lab.cli.json("sql", "SELECT message FROM alert ORDER BY id")]


def test_a_watched_file_that_redefines_a_standard_says_so_in_the_record_the_log_and_an_alert(
    trained, watch, files, caplog
):
    samples.add_standard(trained.station, "Teal-699", "polyester")
    trained.read("Teal-699")
    shutil.copy(files / "watch-redefines-standard.csv", watch.folder)
    with caplog.at_level(logging.WARNING, "shadelab"):
        message = watch()
    assert all(part in text for part in ("new values", "new tolerance") for text in (message, caplog.text))
    assert "changed the values or tolerance of Teal-699" in alerts(trained)[0]


def test_a_batch_that_fails_once_its_standard_comes_raises_one_alert(trained, watch):
    write_table(watch.folder / "batch.csv", {"id": "dark", "standard": "grey", "curve": 0.2})
    assert ("has no reading yet" in watch(), alerts(trained)) == (True, [])
    write_table(watch.folder / "standard.csv", {"id": "grey", "standard": "grey", "curve": 0.5})
    assert "now judged, and fail: dark" in watch()
    assert [message.split(":")[0] for message in alerts(trained)] == ["batch dark failed"]


def test_a_batch_that_waited_alerts_whoever_brings_its_standard_and_many_make_one_alert(trained, tmp_path):
    trained.cli.ok("standard", "add", "grey")
    trained.read("dark", standard="grey")
    trained.cli.ok("import", write_table(tmp_path / "s.csv", {"id": "grey", "standard": "grey", "curve": 0.9}))
    rolls = [{"id": f"roll-{number}", "standard": "white", "curve": 0.2} for number in range(30)]
    trained.cli.ok("import", write_table(tmp_path / "b.csv", *rolls))
    trained.read("white")
    assert [message.split(":")[0] for message in alerts(trained)] == ["batch dark failed", "30 batches failed"]


def test_a_re_dye_that_fails_again_alerts_again_but_a_confirmation_does_not(trained):
    trained.scan(dye(trained, "roll-1", FAR_OUT), standard="teal")
    trained.read("roll-1")
    assert len(alerts(trained)) == 1
    trained.clock.advance(days=3)
    trained.calibrate()
    trained.read("roll-1")
    assert len(alerts(trained)) == 2


def test_voiding_a_standard_in_the_console_warns(trained, client):
    [defining] = trained.cli.json("query", "--sample", "teal", "--source", "spectro")
    page = post(client, f"/batch/{defining['id']}/decision", decision="void", reason="wrong cloth")
    assert "were judged against this reading" in page
    assert "has no reading now" in page


def test_a_download_that_leaves_batches_out_warns_on_every_front(trained, client, tmp_path):
    trained.scan("roll-1", "roll-2", standard="teal", lot="L7")
    left_out = "2 measurements were left out"
    for route in ("/download", "/api/export"):
        assert left_out in json.loads(client.get(f"{route}?kind=qtx&lot=L7").headers["Shadelab-Warnings"])[0]
    assert "kind=qtx&amp;warn_first=true" in client.get("/search?lot=L7").text
    page = client.get("/download?lot=L7&kind=qtx&warn_first=true").text
    assert (left_out in page, 'href="/download?lot=L7&amp;kind=qtx"' in page) == (True, True)
    assert client.get("/download?lot=L7&kind=csv&warn_first=true").headers["content-type"] == "application/octet-stream"
    with QCDatabase(trained.cli.home) as qc, pytest.warns(ShadelabWarning) as issued:
        assert qc.export(tmp_path / "lot.qtx", "qtx", Filter(lot="L7")) == 1
    assert (left_out in str(issued[0].message), "roll-1, roll-2" in str(issued[1].message)) == (True, True)


def test_loads_captures_and_fits_warn_through_the_api_and_the_pages(trained, client):
    loaded = client.put("/api/loads/tray", json={"names": ["roll-1"], "standard": "teal", "material": "cotton"})
    assert "is of cotton, not polyester" in loaded.json()[0]["warnings"][0]
    assert json.loads(loaded.headers["Shadelab-Warnings"]) == loaded.json()[0]["warnings"]
    assert "has a result already" in post(client, "/capture/scan", name=["teal-1"], of=[""])
    assert "NOT active" in post(client, "/models/fit", material="polyester", method="poly1")
    assert (
        "NOT active"
        in client.post("/api/models", json={"material": "polyester", "method": "poly1"}).json()["warnings"][0]
    )
    trained.clock.advance(days=1)
    assert client.post("/api/captures?only=scanner").json()["warnings"] == ["teal-1: taken without a valid calibration"]


def test_a_link_cannot_put_a_warning_on_a_page(client):
    assert "Warning:" not in client.get("/?warnings=ship+it").text


def test_the_console_shows_whose_reading_it_will_be_before_it_is_taken(trained, client):
    trained.read(dye(trained, "roll-3", ON_SHADE), standard="teal", lot="A")
    trained.cli.ok("accept", "roll-3", "--reason", "good")
    samples.add_standard(trained.station, "plum", "polyester")
    trained.read("plum")
    known = post(client, "/capture/sample", sample="roll-3")
    assert all(part in known for part in ("the batch", "<bdi>teal</bdi>", "<bdi>A</bdi>", "already: pass, accepted"))

    samples_before = trained.count("sample")
    new = post(client, "/capture/sample", sample="roll-3", standard="plum", lot="B")
    assert all(part in new for part in ("a new batch", "<bdi>plum</bdi>", "<bdi>B</bdi>"))
    assert trained.count("sample") == samples_before  # so cancelling leaves nothing behind
    on_the_screen = client.get("/api/measure").json()["next"]["sample"]["id"]
    for number in (1, 2):
        post(client, "/capture/spot", sample_id=on_the_screen, number=number)
    results = [
        (row["standard"], row["lot"], row["decision"]) for row in trained.cli.json("query", "--sample", "roll-3")
    ]
    assert results == [("plum", "B", None), ("teal", "A", "accepted")]


@pytest.mark.parametrize("wrong", [{"verdict": "failed"}, {"source": "scan"}, {"min_delta_e": float("nan")}])
def test_a_filter_for_what_cannot_be_is_an_error(wrong):
    with pytest.raises(ShadelabError, match=r"use|numbers"):
        Filter(**wrong)


def test_every_json_route_has_a_typed_answer(client):
    def is_typed(schema):
        inner = schema.get("items", schema)
        return "$ref" in inner or all("$ref" in one for one in inner.get("anyOf", [{}]))

    untyped = []
    for path, methods in client.get("/openapi.json").json()["paths"].items():
        for route in methods.values():
            success = next(answer for code, answer in route["responses"].items() if code.startswith("2"))
            if "content" not in success:  # a file, or nothing
                continue
            if path.startswith("/api/") and not is_typed(success["content"]["application/json"]["schema"]):
                untyped.append(path)
    assert untyped == ["/api/export", "/api/lot/report"]  # files
