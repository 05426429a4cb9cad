"""A database that has gone back, on purpose or not, and damage that SQLite does not see."""

import hashlib
import shutil
import struct

import pytest

from tests.damage import harm

HEADER = "id,standard,lot,L*,a*,b*\n"


@pytest.fixture
def station(shadelab, tmp_path):
    def take(rows):
        (tmp_path / "t.csv").write_text(HEADER + rows)
        return shadelab.json("import", tmp_path / "t.csv")

    shadelab.take = take
    take("navy,navy,,30,1,-30\nr1,navy,A,30.1,1,-30\n")
    (shadelab.home / "backups").mkdir(exist_ok=True)
    return shadelab


def results(station):
    return {row["sample"]: (row["L"], row["verdict"], row["decision"]) for row in station.json("query")}


def test_a_backup_that_a_restore_left_behind_is_not_mixed_in(station):
    station.ok("backup", "-o", station.home / "backups" / "monday.zip")
    station.take("r2,navy,A,30.2,1,-30\nr3,navy,A,30.3,1,-30\n")
    station.ok("backup", "-o", station.home / "backups" / "tuesday.zip")
    station.ok("restore", station.home / "backups" / "monday.zip", "--force")
    station.take("r4,navy,A,35,1,-30\n")
    before = results(station)
    (station.home / "shadelab.journal").unlink()
    assert station("recover", "--format", "json").json["backup"].endswith("monday.zip")
    assert results(station) == before


def test_a_database_that_went_back_gives_no_answer_until_it_is_recovered(station, tmp_path):
    harm.ask(station.home, "PRAGMA wal_checkpoint(TRUNCATE)")
    shutil.copy(station.home / "shadelab.db", tmp_path / "earlier.db")
    station.ok("reject", "r1", "--reason", "stained")
    before = results(station)
    harm.destroy(station.home)
    shutil.copy(tmp_path / "earlier.db", station.home / "shadelab.db")
    assert station("show", "r1").refused("lost its latest changes")
    assert [stop["kind"] for stop in station("status", "--format", "json").json["health"]["stops"]][:1] == [
        "database damaged"
    ]
    assert station.json("recover")["complete"]
    assert results(station) == before


def test_a_journal_whose_end_nothing_confirms_makes_the_recovery_uncertain(station):
    harm.destroy(station.home)
    (station.home / "shadelab.mark").unlink()
    assert station("recover", "--format", "json").json["uncertain"]


def test_minus_zero_is_no_damage(station):
    rows = "grey,grey,,50,-0.00,1\ng1,grey,G,53,-0.00,-0.0\n"
    station.take(rows)
    before = results(station)
    assert before["g1"][1] == "fail"
    assert station.json("recover")["complete"]
    assert results(station) == before
    assert station.take(rows.replace("-0.0", "0.0"))["duplicates"] == 2


def test_minus_zero_in_an_earlier_releases_digest_is_no_damage_either(station):
    station.take("grey,grey,,50,0,1\n")
    digest = hashlib.blake2b(struct.pack("<3f", 50, -0.0, 1), digest_size=12).digest()
    harm.ask(station.home, "DROP TRIGGER reading_stays_raw")
    harm.ask(station.home, "UPDATE reading SET digest = ? WHERE lab_l = 50", digest)
    assert station.take("grey,grey,,50,-0.00,1\ng1,grey,G,53,0,1\n")["duplicates"] == 1
    assert results(station)["g1"][1] == "fail"


def test_a_changed_digit_in_a_tolerance_passes_nothing(station):
    station.ok("standard", "tolerance", "navy", "--limit", 0.61)
    [(offset, size)] = harm.leaves_of(station.home, "tolerance")
    page = (station.home / "shadelab.db").read_bytes()[offset : offset + size]
    harm.overwrite(station.home / "shadelab.db", offset + page.index(b"0.61"), b"4")
    station.take("r2,navy,A,33,1,-30\n")
    assert results(station)["r2"][1] is None
    station("recover")
    assert results(station)["r2"][1] == "fail"


def test_a_restore_says_which_settings_are_not_the_backups(station):
    station.ok("backup", "-o", station.home / "backups" / "monday.zip")
    station.configure("limit = 1.0", "limit = 2.5")
    assert "in: tolerance" in station.ok("restore", station.home / "backups" / "monday.zip", "--force").err


def test_a_file_that_comes_again_after_a_correction_is_told_of(station):
    station.ok("sample", "set", "r1", "--lot", "B")
    assert "now there twice" in str(station.take("r1,navy,A,30.1,1,-30\n")["warnings"])
