"""What a lot says after its rolls or their standard change, wherever it is shown."""

import re

import openpyxl
import pytest

from acquire.station.records import samples
from acquire.station.reports import lots
from acquire.station.verdicts import corrections, rulings, voiding
from tests.lots.rows import roll, standard, text_of
from tests.release.files import unpack
from tests.settings.forms import fill
from tests.support import Lab, write_table
from tests.verdicts.cloth import FAR_OUT, ON_SHADE, dye

REOPENED = ("judged 2 batches", "puts 2 lots On hold: B, A", "behind 1 decision", "look again at 1 lot: C")


def headlines(station):
    listed = {one.name: one.outcome for one in lots.latest_lots(station)}
    assert listed == {name: lots.lot(station, name).outcome for name in listed}
    return {name: outcome.headline for name, outcome in listed.items()}


@pytest.mark.parametrize("front", ["command", "file", "page", "api", "void"])
def test_new_values_say_what_they_reopen(shadelab, send, connect, front):
    send(standard(), roll("a", 50, lot="A"), roll("b", 50, lot="B"), roll("c", 58, lot="C"))
    shadelab.ok("accept", "c", "--reason", "agreed")
    client = connect()
    values = {"L": 51, "a": 0, "b": 0}
    said = {
        "command": lambda: shadelab.ok("standard", "redefine", "grey", "--lab", "51,0,0").err,
        "file": lambda: str(send(standard(L=51))["warnings"]),
        "page": lambda: fill(client, "/standard?name=grey", values, "/standard/values").text,
        "api": lambda: client.put("/api/standard/values?name=grey", json=values).text,
        "void": lambda: shadelab.ok("void", shadelab.json("show", "grey")["id"], "--reason", "wrong").err,
    }[front]()
    assert [words for words in REOPENED if words not in said] == []
    assert headlines(client.app.state.station) == {"A": "On hold", "B": "On hold", "C": "Accepted, see the notes"}
    assert "old values" not in str(send(standard(L=52))["warnings"])


def test_the_list_of_lots_agrees_with_their_pages(any_lab):
    lab, station = any_lab, any_lab.station
    lab.calibrate()
    samples.add_standard(station, "teal", "polyester")
    lab.read("teal")
    names = ("clean", "twice", "decided", "repeat", "void")
    first = {name: lab.read(dye(lab, name, ON_SHADE), standard="teal", lot=name) for name in names}
    rulings.decide(station, first["decided"]["id"], "accepted", "fine")
    voiding.void(station, first["void"]["id"], "wrong roll")
    for name in ("twice", "decided", "repeat"):
        lab.read(name)
    dye(lab, "repeat", FAR_OUT)
    lab.capture("spectro")
    noted = "Pass, see the notes"
    assert headlines(station) == {
        "clean": "Pass",
        "twice": "Pass",
        "decided": noted,
        "repeat": noted,
        "void": "No rolls",
    }
    lab.cli.ok("standard", "tolerance", "teal", "--limit", 0.9)
    assert headlines(station)["clean"] == noted
    lab.read("teal")
    assert "puts 4 lots On hold" in corrections.redefine(station, "teal")[0]


def test_other_conditions_are_noted_in_the_list_and_in_plain_words(shadelab, connect, tmp_path):
    rows = [{"id": "navy", "specular": "included"}, {"id": "a", "lot": "A", "specular": "excluded"}]
    shadelab.ok(
        "import", write_table(tmp_path / "in.csv", *({**row, "standard": "navy", "curve": 0.1} for row in rows))
    )
    client = connect()
    assert headlines(client.app.state.station) == {"A": "Pass, see the notes"}
    assert "measured without gloss (specular excluded), but the standard with gloss" in client.get("/lot?name=A").text


def test_the_list_agrees_on_verdicts_of_an_earlier_release(tmp_path):
    command = unpack(tmp_path / "station")
    for row in command.json("query", "--standing", "--verdict", "pass")[:25]:
        command.ok("sample", "set", f"@{row['sample_id']}", "--lot", f"own-{row['id']}")
    command.ok("sample", "set", "a1-superseded-like-old", "--lot", "stale")
    lab = Lab(command.home, existing=True)
    assert headlines(lab.station)["stale"] != "Pass"
    lab.close()


def test_a_void_roll_is_left_out_and_the_page_says_so(shadelab, send, connect, tmp_path):
    send(standard(), standard("red"), roll("kept", 50), roll("slip", 50, of="red"))
    assert "left out of lot 4711" in shadelab.ok("void", shadelab.json("show", "slip")["id"], "--reason", "x").err
    client = connect()
    assert headlines(client.app.state.station) == {"4711": "Pass"}
    assert "slip: left out of the lot and its report" in client.get("/lot?name=4711").text
    assert "slip: left out" in shadelab.ok("report", "--lot", "4711", "-o", tmp_path / "r.pdf").err
    assert not re.search("slip|Standard\n.*red", text_of(tmp_path / "r.pdf"))
    shadelab.ok("void", shadelab.json("show", "kept")["id"], "--reason", "x")
    assert "No rolls" in client.get("/lot?name=4711&limit=1").text
    assert shadelab("report", "--lot", "4711", "-o", tmp_path / "r.pdf").refused("nothing to report")


def test_the_report_says_that_an_accepted_roll_had_failed(shadelab, send, connect, tmp_path):
    send(standard(), roll("light", 58), roll("good", 50))
    ids = [shadelab.json("show", name)["id"] for name in ("light", "good")]
    connect().post("/api/decisions", json={"measurements": ids, "decision": "accepted", "reason": "agreed"})
    for name in ("r.pdf", "r.xlsx"):
        shadelab.ok("report", "--lot", "4711", "-o", tmp_path / name)
    text = text_of(tmp_path / "r.pdf")
    assert re.search(r"light .*\s+Accepted by the lab: agreed\s+The instrument's verdict was fail", text)
    assert (text.count("verdict was"), "does not show lightness" in text) == (1, True)
    *_, light, good = openpyxl.load_workbook(tmp_path / "r.xlsx").worksheets[1].values
    assert ("verdict was fail" in light[-1], "verdict was" in good[-1]) == (True, False)
