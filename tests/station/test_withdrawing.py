"""An import is withdrawn as a whole, and its file can then come again."""

import pytest
from fastapi.testclient import TestClient

from acquire.station.base.config import Job
from acquire.station.service import watching
from acquire.station.service.opening import open_station
from acquire.station.service.service import Service
from acquire.web.app import create_app
from tests.support import write_table

NAVY = {"id": "navy", "standard": "navy"}


@pytest.fixture
def send(shadelab, tmp_path):
    def sender(*rows, options=()):
        result = shadelab.json("import", write_table(tmp_path / "t.csv", *rows), *options)
        return {**result, **result["files"][0]}

    return sender


def roll(name, level, **more):
    return {"id": name, "standard": "navy", "curve": level, **more}


def withdraw(shadelab, sent, *flags):
    return shadelab.json("imports", "withdraw", sent["import_id"], "--reason", "wrong file", *flags)


def verdicts(shadelab):
    return {row["sample"]: row["verdict"] for row in shadelab.json("query", "--standard", "navy") if row["verdict"]}


def test_values_and_tolerance_come_back_and_duplicates_stay(shadelab, send):
    send({**NAVY, "curve": 0.1, "tolerance_limit": 2}, roll("old", 0.1))
    rows = {**NAVY, "curve": 0.2, "tolerance_limit": 0.5}, roll("old", 0.1), roll("new", 0.2)
    [moved] = send(*rows, options=["--dry-run"])["redefined"]
    assert (moved["standard"], round(moved["delta_e"], 2), moved["tolerance_before"]["limit"]) == ("navy", 7.53, 2)
    wrong = send(*rows)
    send(roll("later", 0.2, lot="L1"))
    shadelab.ok("accept", "new", "--reason", "fine")

    told = withdraw(shadelab, wrong, "--dry-run")
    assert (told["voided"], told["withdrawn_at"], len(verdicts(shadelab))) == (2, None, 3)
    for part in ("earlier values again: navy", "no longer count: new", "review them: later", "On hold: L1"):
        assert part in str(told["warnings"])
    assert withdraw(shadelab, wrong)["warnings"] == told["warnings"]
    assert withdraw(shadelab, wrong)["voided"] == 0
    assert shadelab.json("standard", "tolerance", "navy")["limit"] == 2
    send(roll("last", 0.1))
    assert verdicts(shadelab) == {"old": "pass", "later": "pass", "last": "pass"}
    assert [one["reason"] for one in shadelab.json("imports", "list")] == [None, None, "wrong file", None]
    assert shadelab("imports", "withdraw", 10**30, "--reason", "x").refused("no import")


def test_later_values_and_a_later_tolerance_stay(shadelab, send):
    send({**NAVY, "curve": 0.1})
    wrong = send({**NAVY, "curve": 0.2, "tolerance_limit": 0.5})
    send({**NAVY, "curve": 0.3, "tolerance_limit": 0.7})
    assert all(
        part in str(withdraw(shadelab, wrong, "--dry-run")) for part in ("keep those: navy", "has changed since")
    )
    withdraw(shadelab, wrong)
    send(roll("roll", 0.3))
    assert (verdicts(shadelab), shadelab.json("standard", "tolerance", "navy")["limit"]) == ({"roll": "pass"}, 0.7)


def test_both_earlier_modes_come_back_where_only_one_was_changed(shadelab, send):
    def modes(excluded):
        return {**NAVY, "curve": 0.13, "specular": "included"}, {**NAVY, "curve": excluded, "specular": "excluded"}

    send(*modes(0.1))
    withdraw(shadelab, send(*modes(0.12)))
    send(roll("roll", 0.1, specular="excluded"))
    assert verdicts(shadelab) == {"roll": "pass"}


def test_the_file_comes_again_as_if_for_the_first_time(shadelab, send):
    rows = {**NAVY, "curve": 0.1}, roll("roll", 0.1, lot="L1")
    for material in ("cotton", "wool"):
        sent = send(*rows, options=["--material", material])
        assert (sent["standards"], sent["batches"], sent["duplicates"], sent["warnings"]) == (1, 1, 0, [])
        assert [(one["name"], one["material"]) for one in shadelab.json("sample", "list")] == [
            ("roll", material),
            ("navy", material),
        ]
        assert shadelab.json("show", "roll")["verdict"] == "pass"
        assert send(*rows)["import_id"] is None
        assert "retired until a file brings them again: navy" in str(withdraw(shadelab, sent)["warnings"])
        assert shadelab.json("query") == []


def test_a_withdrawal_names_the_model_and_finds_its_readings_after_a_move(lab, tmp_path, postgres):
    url = postgres.new_database(with_schema=True)
    other = type(lab.cli)(tmp_path / "other")
    other.ok("init")
    other.configure('name = "other"', 'name = "first"')
    other.ok("import", write_table(tmp_path / "theirs.csv", {"id": "theirs", "curve": 0.4}))
    other.ok("move", url)
    levels = [(r, g, b) for r in (0.2, 0.4, 0.6) for g in (0.2, 0.4, 0.6) for b in (0.3, 0.5)]
    pairs = [
        {"id": f"p{r}{g}{b}", "R": r, "G": g, "B": b, "L": 100 * g, "a": 50 * (r - g), "b": 50 * (g - b)}
        for r, g, b in levels
    ]
    ours = write_table(tmp_path / "ours.csv", {**NAVY, "L": 30, "a": 1, "b": 2}, *pairs)
    lab.cli.ok("import", ours, "--material", "cotton")
    lab.cli.ok("model", "fit", "--material", "cotton", "--method", "poly1")
    lab.close()
    lab.cli.ok("move", url)
    done = withdraw(other, {"import_id": other.json("imports", "list")[0]["id"]})
    assert (done["voided"], "fit cotton again" in str(done["warnings"])) == (37, True)
    assert [row["sample"] for row in other.json("query")] == ["theirs"]
    assert lab.cli.json("import", ours, "--material", "cotton")["pairs"] == 18


def test_a_watched_file_is_listed_and_read_with_the_remembered_columns(lab, tmp_path, monkeypatch):
    monkeypatch.setattr(watching, "_SETTLED_S", 0)
    by_hand = write_table(tmp_path / "t.csv", {"id": "one", "Ticket": "t1", "curve": 0.1})
    lab.cli.ok("import", by_hand, "--column", "id=Ticket")
    (tmp_path / "in").mkdir()
    write_table(tmp_path / "in/t.csv", {"id": "two", "Ticket": "t2", "curve": 0.2})
    done = watching.take_files(lab.station, Job(kind="watch", every="1m", folder=str(tmp_path / "in")))
    assert "as remembered" in str(done.warnings)
    assert [one["unattended"] for one in lab.cli.json("imports", "list")] == [True, False]
    assert {row["sample"] for row in lab.cli.json("query")} == {"t1", "t2"}


def test_the_tolerance_of_an_import_that_was_withdrawn_earlier_does_not_come_back(shadelab, send):
    sent = [send({**NAVY, "curve": 0.2 + limit / 100, "tolerance_limit": limit}) for limit in (1.5, 2, 3)]
    for one in sent[1:]:
        withdraw(shadelab, one)
    assert shadelab.json("standard", "list")[0]["tolerance"]["limit"] == 1.5


def test_an_import_is_withdrawn_through_the_api(shadelab, send):
    send({**NAVY, "curve": 0.2})
    sent = send(roll("roll-1", 0.2))
    with open_station(shadelab.home) as station:
        client = TestClient(create_app(Service(station)), base_url="http://127.0.0.1")
        path = f"/api/imports/{sent['import_id']}/withdraw"
        assert client.post(path, json={"dry_run": True}).json()["voided"] == 1
        assert verdicts(shadelab) == {"roll-1": "pass"}
        assert client.post(path, json={"reason": "wrong file"}).json()["voided"] == 1
    assert verdicts(shadelab) == {}
