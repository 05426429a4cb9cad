"""Every reading that was reported stored is there once after `recover`, or is named as lost."""

import shutil

import pytest

from acquire.station.bench import spool
from acquire.station.bench.capture import NothingLoaded, capture
from acquire.station.records import loads, recovery_doubts
from acquire.station.reports import lots
from acquire.station.reports.health import health
from acquire.station.service import backups
from db.journal import bulk, writing
from tests.damage import harm
from tests.damage.harm import ask, record_of, recovered
from tests.release.files import unpack
from tests.support import write_table


def work_on(lab):
    """One of each kind of change. Returns the reading of `roll-1`."""
    first = lab.read("roll-1", standard="teal", lot="L1")
    lab.cli.ok("reject", "roll-1", "--reason", "streaky")
    lab.cli.ok("void", lab.read("roll-2", standard="teal")["id"], "--reason", "wrong cloth")
    lab.cli.ok("standard", "tolerance", "teal", "--limit", "0.4")
    lab.scan("roll-3", "roll-4", standard="teal")
    return first


def import_many(lab, tmp_path, monkeypatch, *rows):
    """Too many for a line of the journal. Returns the file that has their copy, in three parts."""
    monkeypatch.setattr(writing, "MOST_READINGS", 5)
    monkeypatch.setattr(bulk, "ROWS_A_PART", 25)
    rolls = ({"id": f"big-{n}", "standard": "teal", "role": "batch", "curve": 0.2 + n / 500} for n in range(60))
    lab.cli.ok("import", write_table(tmp_path / "big.csv", *rows, *rolls))
    [copy] = lab.cli.home.glob("shadelab.journal-*")
    return copy


HARM = {
    "a page": lambda home: harm.wipe_a_page(home, "measurement"),
    "emptied": lambda home: (home / "shadelab.db").write_bytes(b""),
    "deleted": harm.destroy,
}


@pytest.mark.parametrize(("how", "has_backup"), [("a page", True), ("emptied", True), ("deleted", False)])
def test_the_journal_brings_back_every_reading_void_decision_and_tolerance(used, how, has_backup):
    backup = backups.back_up(used.station) if has_backup else None
    work_on(used)
    before = record_of(used.cli.home)
    used.close()
    HARM[how](used.cli.home)
    damaged = [path.read_bytes() for path in used.cli.home.glob("shadelab.db")]
    result = recovered(used)
    assert (result.complete, result.backup, result.uncertain) == (True, backup, [])
    assert record_of(used.cli.home) == before
    assert [path.read_bytes() for path in result.kept.glob("shadelab.db")] == damaged
    assert [row["sample"] for row in used.cli.json("query", "--find", "OLL-3")] == ["roll-3"]
    with pytest.raises(Exception, match="not changed"):
        ask(used.cli.home, "DELETE FROM reading")


def test_a_capture_on_a_damaged_database_is_spooled_and_an_open_station_follows_the_recovery(used):
    loads.declare(used.station, "port", ["roll-1"], standard="teal")
    used.close()
    harm.wipe_a_page(used.cli.home, "sample")
    used.reopen()
    for _ in range(2):
        used.clock.advance(seconds=1)
        assert capture(used.station, used.rig, parts=["spectro"]).spooled
    assert (len(spool.waiting(used.station)), spool.damaged(used.station)) == (2, [])
    result = recovered(used)
    assert (result.complete, result.from_the_spool, spool.waiting(used.station)) == (True, 2, [])
    assert [row["flag"] for row in used.cli.json("query", "--sample", "roll-1")] == [None, None]
    with pytest.raises(NothingLoaded):
        capture(used.station, used.rig)
    assert used.read("roll-2", standard="teal")["flag"] == "uncalibrated"
    assert ask(used.cli.home, "SELECT count(*) FROM sample WHERE name = 'roll-2'") == [(1,)]


def test_a_large_import_comes_back_with_all_that_rested_on_it(used, tmp_path, monkeypatch):
    copy = import_many(used, tmp_path, monkeypatch, {"id": "teal", "role": "standard", "curve": 0.21})
    assert copy.stat().st_mode & 0o777 == 0o600
    used.cli.ok("reject", "big-8", "--reason", "stained")
    used.cli.ok("void", used.read("big-7")["id"], "--reason", "wrong cloth")
    before = record_of(used.cli.home)
    used.close()
    harm.destroy(used.cli.home)
    assert recovered(used).complete
    assert record_of(used.cli.home) == before


def test_a_large_import_is_not_stored_without_its_copy(used, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    before = record_of(used.cli.home)
    with monkeypatch.context() as patch:
        patch.setattr(bulk, "Part", full)
        with pytest.raises(AssertionError, match="No space"):
            import_many(used, tmp_path, monkeypatch)
    assert (record_of(used.cli.home), list(used.cli.home.glob("shadelab.journal-*"))) == (before, [])


def test_a_large_imports_copy_stays_until_two_whole_backups_have_it(used, tmp_path, monkeypatch):
    folder = used.cli.home / "backups"
    folder.mkdir(exist_ok=True)
    backups.back_up(used.station, folder / "before.zip")
    copy = import_many(used, tmp_path, monkeypatch)
    left_by_a_crash = shutil.copy(copy, copy.with_name("shadelab.journal-1"))
    harm.overwrite(copy, 5000, b"spoilt")
    assert "is behind" in harm.findings(used, "journal")[0]["detail"]
    harm.overwrite(backups.back_up(used.station, folder / "b1.zip"), 500, b"spoilt")
    assert [one["status"] for one in harm.findings(used, "backups")] == ["problem", "ok"]
    backups.back_up(used.station, folder / "b2.zip")
    assert (copy.exists(), left_by_a_crash.exists()) == (True, False)
    backups.back_up(used.station, folder / "b3.zip")
    assert (copy.exists(), harm.findings(used, "journal")) == (False, [])


def test_a_lost_large_import_is_named_and_so_is_what_rested_on_it(used, tmp_path, monkeypatch):
    home = used.cli.home
    last = used.read("roll-1", standard="teal")["id"]
    import_many(used, tmp_path, monkeypatch, {"id": "teal", "role": "standard", "curve": 0.21}).unlink()
    later = used.read("big-7")
    used.cli.ok("reject", "big-8", "--reason", "stained")
    used.cli.ok("void", used.cli.json("query", "--sample", "big-9")[0]["id"], "--reason", "wrong cloth")
    used.close()
    harm.destroy(home)
    told = used.cli("recover", "--format", "json")
    assert told.status == 1
    assert [(one["first_id"], one["last_id"], one["file"]) for one in told.json["lost_ranges"]] == [
        (last + 1, last + 61, str(tmp_path / "big.csv"))
    ]
    [lost] = told.json["lost_readings"]
    assert (lost["sample"], lost["instrument"], lost["measurement_id"]) == ("big-7", "spectro", later["id"])
    assert "the values of the standard teal" in told.err
    changes = [one.partition(",")[0] for one in told.json["lost_changes"]]
    assert changes[-2:] == ["batch rejected: big-8", "reading voided: big-9"]
    # The old values judge nothing more, and the ids that are handed out again are no part of that import.
    used.reopen()
    used.calibrate()
    again = used.read("roll-9", standard="teal")
    assert again["verdict"] is None
    used.cli("imports", "withdraw", used.cli.json("imports", "list")[0]["id"], "--reason", "lost", "--yes")
    assert ask(home, "SELECT void FROM measurement WHERE id = ?", again["id"]) == [(0,)]
    before = record_of(home)
    used.close()
    harm.destroy(home)
    assert recovered(used).lost_ranges == []
    assert record_of(home) == before


def test_a_large_import_is_salvaged_and_a_changed_number_in_it_is_not(used, tmp_path, monkeypatch):
    home = used.cli.home
    import_many(used, tmp_path, monkeypatch).write_bytes(b"spoilt")
    before = record_of(home)
    [[spectrum, lost_id]] = ask(
        home,
        "SELECT spectrum, m.id FROM reading r JOIN sample s ON s.id = r.sample_id "
        "JOIN measurement m ON m.reading_id = r.id WHERE s.name = 'big-30'",
    )
    used.close()
    harm.wipe_a_page(home, "load")
    harm.overwrite(home / "shadelab.db", (home / "shadelab.db").read_bytes().index(spectrum) + 5, b"\x01")
    result = recovered(used)
    assert [(one.first_id, one.last_id) for one in result.lost_ranges] == [(lost_id, lost_id)]
    assert record_of(home)["measurement"] == [row for row in before["measurement"] if row[0] != lost_id]


def test_without_a_journal_what_may_be_missing_is_said(used):
    backups.back_up(used.station)
    held = used.count("measurement")
    work_on(used)
    used.close()
    harm.destroy(used.cli.home)
    (used.cli.home / "shadelab.journal").unlink()
    result = recovered(used)
    assert (result.complete, result.measurements) == (False, held)
    assert {"readings", "voids", "decisions", "changes of tolerances and samples"} <= set(result.uncertain)
    assert any("a verdict may be outdated" in message for [message] in ask(used.cli.home, "SELECT message FROM alert"))


@pytest.mark.parametrize("ends_by", ["checking", "time"])
def test_an_uncertain_recovery_is_warned_of_until_it_is_checked(used, ends_by):
    def warns():
        used.reopen()
        of_health = "recovery" in [one.kind for one in health(used.station).warnings]
        return [of_health, any("--checked" in one for one in lots.lot(used.station, "L1").warnings)]

    used.read("roll-1", standard="teal", lot="L1")
    backups.back_up(used.station)
    used.close()
    harm.destroy(used.cli.home)
    (used.cli.home / "shadelab.journal").unlink()
    assert [recovered(used).complete, recovered(used).complete] == [False, False]
    assert warns() == [True, True]
    if ends_by == "time":
        used.clock.advance(days=15)
    else:
        recovery_doubts.note_as_checked(used.station)
        assert used.cli("recover", "--checked").refused("no recovery waits")
    assert warns() == [False, False]
    assert recovered(used).complete


def test_without_a_journal_the_damaged_database_gives_the_newer_rows_and_changes(used):
    older = used.read("roll-0", standard="teal")
    backups.back_up(used.station)
    used.cli.ok("void", older["id"], "--reason", "wrong cloth")
    work_on(used)
    before = record_of(used.cli.home)
    used.close()
    (used.cli.home / "shadelab.journal").unlink()
    harm.wipe_a_page(used.cli.home, "model_pair")
    assert recovered(used).complete
    assert record_of(used.cli.home) == before


def test_a_database_that_lost_its_last_commits_is_noticed(used, tmp_path):
    home = used.cli.home
    used.close()
    shutil.copy(home / "shadelab.db", tmp_path / "earlier.db")
    used.reopen()
    first = work_on(used)
    used.close()
    shutil.copy(tmp_path / "earlier.db", home / "shadelab.db")
    assert "lost its latest changes" in harm.findings(used, "journal")[0]["detail"]
    assert recovered(used, dry_run=True).complete
    (home / "shadelab.mark").unlink()  # without which the station goes on
    used.reopen()
    used.read("other-1", standard="teal")  # which takes the same ids
    result = recovered(used)
    assert [one.sample for one in result.lost_readings] == ["roll-1", "roll-2", "roll-3", "roll-4"]
    assert result.lost_readings[0].measurement_id == first["id"]
    assert [one.partition(",")[0] for one in result.lost_changes][:2] == [
        "batch rejected: roll-1",
        "reading voided: roll-2",
    ]
    assert harm.findings(used, "journal") == []


def test_the_releases_station_is_salvaged_with_no_backup_and_no_journal(tmp_path):
    whole = unpack(tmp_path / "whole")
    damaged = unpack(tmp_path / "damaged")
    harm.wipe_a_page(damaged.home, "measurement", 1)
    told = damaged("recover", "--format", "json").json
    # All of that page came back under new numbers, but for one that was void.
    assert [(one["first_id"], one["last_id"]) for one in told["lost_ranges"]] == [(105, 105)]
    assert ask(whole.home, "SELECT void FROM measurement WHERE id = 105") == [(1,)]
    expected = {row["id"]: (row["sample"], row["L"], row["verdict"]) for row in whole.json("query")}
    found = {row["id"]: (row["sample"], row["L"], row["verdict"]) for row in damaged.json("query")}
    lost = expected.keys() - found.keys()
    assert len(found) == len(expected)
    assert 0 < len(lost) < len(expected) / 2
    assert all(found[key] == expected[key] for key in expected.keys() - lost)
    assert told["judged_again"] == len(found.keys() - expected.keys()) > 0
    assert ask(damaged.home, "SELECT * FROM reading") == ask(whole.home, "SELECT * FROM reading")


def test_a_shared_database_is_held_against_the_receipts(lab, postgres):
    lab.station.database.close()
    lab.cli.ok("move", postgres.new_database(with_schema=True))
    lab.reopen()
    lab.read("kept", material="cotton")
    gone = lab.read("gone", material="cotton")
    assert recovered(lab).complete
    with lab.station.database.write() as connection:  # as if the server had been restored
        connection.exec_driver_sql("SET LOCAL session_replication_role = replica")
        connection.exec_driver_sql(f"DELETE FROM measurement WHERE id = {gone['id']}")
    assert [(one.sample, one.measurement_id) for one in recovered(lab).lost_readings] == [("gone", gone["id"])]
