"""A batch that was measured under the wrong standard."""

from acquire.station.records import samples
from acquire.station.verdicts import reassigning
from tests.settings.forms import fill
from tests.verdicts.cloth import ON_SHADE, dye, result_of


def test_a_moved_batch_is_judged_again_and_its_decision_no_longer_counts(trained, client):
    samples.add_standard(trained.station, "rose", "polyester")
    trained.read("rose")
    wrong = trained.read(dye(trained, "roll", ON_SHADE), standard="rose", lot="7")
    trained.capture("spectro")
    trained.cli.ok("reject", "roll", "--reason", "far out")
    readings = trained.count("reading")
    typed = {"standard": "teal", "reason": "wrong one chosen"}
    page = fill(client, f"/batch/{wrong['id']}", typed, f"/batch/{wrong['id']}/standard")
    assert "roll was rejected under rose; that decision no longer counts" in page.text
    assert (result_of(trained.cli, "roll"), trained.count("reading")) == (("pass", None), readings)
    assert trained.cli.json("query", "--standard", "rose", "--sample", "roll") == []
    assert "moved to another standard" in client.get(f"/batch/{wrong['id']}").text
    assert [shade["standard"] for shade in client.get("/api/lot?name=7").json()["shades"]] == ["teal"]
    line = trained.cli.json("audit", "--subject", "roll")[0]
    assert (line["action"], line["details"]["before"]["standard"]) == ("batch moved", "rose")
    back = client.post(f"/api/samples/{wrong['sample_id']}/move", json={"standard": "rose", "reason": "it was right"})
    assert (back.json()["verdict"], result_of(trained.cli, "roll")) == ("fail", ("fail", None))


def test_a_moved_pair_anchors_only_its_new_shade(trained):
    samples.add_standard(trained.station, "teal B", "polyester")
    trained.read(dye(trained, "teal B", ON_SHADE))
    [before] = trained.scan(dye(trained, "before", ON_SHADE), standard="teal")
    moved = trained.cli.json("sample", "move", "teal-2", "--to", "teal B", "--reason", "wrong one")
    assert "now on the work list: before" in " ".join(moved["warnings"])
    [old_shade] = trained.scan(dye(trained, "old", ON_SHADE), standard="teal")
    [new_shade] = trained.scan(dye(trained, "new", ON_SHADE), standard="teal B")
    anchors = [
        trained.cli.json("sql", f"SELECT anchors FROM measurement WHERE id = {row['id']}")[0]["anchors"].count(",") + 1
        for row in (before, old_shade, new_shade)
    ]
    assert anchors == [3, 2, 1]
    trained.cli.ok("model", "fit", "--material", "polyester")
    assert trained.cli.json("sample", "move", "old", "--to", "teal B", "--reason", "wrong one")["verdict"]


def test_a_batch_waits_for_a_standard_with_no_values_on_each_database(any_lab):
    any_lab.calibrate()
    for name, material in (("teal", "polyester"), ("rose", "cotton")):
        samples.add_standard(any_lab.station, name, material)
    any_lab.read("teal")
    any_lab.read("roll", standard="teal")
    assert reassigning.move_batch(any_lab.station, "roll", "rose", "wrong one").verdict is None
    any_lab.read("rose")
    shown = any_lab.cli.json("show", "roll")
    assert (shown["standard"], shown["material"], shown["verdict"]) == ("rose", "cotton", "fail")


def test_a_move_that_makes_no_sense_is_refused(shadelab, send):
    standards = ({"id": name, "standard": name, "curve": 0.1} for name in ("navy", "blue", "old"))
    send(*standards, {"id": "a", "standard": "navy", "curve": 0.1}, {"id": "a", "standard": "blue", "curve": 0.2})
    shadelab.ok("standard", "retire", "old")
    [row] = shadelab.json("query", "--standard", "navy", "--sample", "a")
    for target, cause in {"navy": "already", "blue": "in this lot", "old": "retired", "none": "no standard"}.items():
        assert shadelab("sample", "move", f"@{row['sample_id']}", "--to", target, "--reason", "x").refused(cause)
    assert shadelab("sample", "move", "navy", "--to", "blue", "--reason", "x").refused("not a batch")


def test_a_station_moves_to_postgresql_after_a_batch_moved_to_a_newer_standard(shadelab, send, postgres, monkeypatch):
    monkeypatch.setattr("db.merge._ROWS_AT_ONCE", 1)
    send({"id": "navy", "standard": "navy", "curve": 0.1}, {"id": "a", "standard": "navy", "curve": 0.2})
    send({"id": "blue", "standard": "blue", "curve": 0.2})
    shadelab.ok("sample", "move", "a", "--to", "blue", "--reason", "wrong one")
    shadelab.ok("move", postgres.new_database(with_schema=True))
    assert result_of(shadelab, "a") == ("pass", None)
