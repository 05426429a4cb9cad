"""Storage on both engines, backups, migrations, and stations that share a database."""

import socket
import sqlite3
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta, timezone

import pytest
from alembic.autogenerate import compare_metadata
from alembic.migration import MigrationContext

from acquire.station.bench import spool
from acquire.station.bench.capture import capture
from acquire.station.records import loads, samples
from acquire.station.service import backups
from db import migrate, schema, tables, tallies
from db.database import Database
from db.errors import StorageError
from db.records import Sample, StationRow
from tests import made
from tests.sharing import trained_copy
from tests.support import Lab, Shadelab


def without_ids(measurements):
    keys = ("sample", "standard", "source", "L", "delta_e", "verdict", "taken_at", "standing", "tolerance")
    return [[row[key] for key in keys] + [bool(row["settled_by"])] for row in measurements]


def test_the_migrations_build_the_schema(any_lab):
    with any_lab.station.read() as connection:
        assert compare_metadata(MigrationContext.configure(connection), [schema.metadata, tallies.metadata]) == []
        assert migrate.revision(connection) == schema.HEAD


def test_sqlite_runs_in_wal_mode(lab):
    with lab.station.read() as connection:
        assert connection.exec_driver_sql("PRAGMA journal_mode").scalar() == "wal"


def test_times_and_text_survive_and_foreign_keys_hold(any_lab):
    tehran = datetime(2026, 3, 1, 12, 0, 0, 7, tzinfo=timezone(timedelta(hours=3.5)))
    with any_lab.station.write() as connection:
        sample = Sample(any_lab.station.id, "سرمه‌ای'; DROP TABLE sample; -- %s", "sample", tehran)
        stored = tables.samples.get(connection, tables.samples.add(connection, sample).id)
    assert (stored.name, stored.created_at, stored.created_at.tzinfo) == (sample.name, tehran, UTC)
    with pytest.raises(StorageError, match=r"(?i)foreign key"), any_lab.station.write() as connection:
        tables.samples.add(connection, sample._replace(standard_id=999))


def test_concurrent_writers_wait_their_turn(any_lab):
    with ThreadPoolExecutor(6) as pool:
        list(pool.map(lambda number: samples.add_samples(any_lab.station, [f"s{number}"]), range(60)))
    assert any_lab.count("sample") == 60


def test_the_whole_job_runs_and_its_backup_restores(any_lab, tmp_path):
    any_lab.train()
    assert any_lab.scan("new-1", standard="teal")[0]["verdict"] in ("pass", "fail", "check")
    assert (
        any_lab.cli.json("import", made.write_shades(tmp_path / "shades.csv", 1, 7), "--rgb-max", 255)["batches"] == 7
    )
    assert any_lab.cli.json("status")["models"][0]["pairs"] == 23
    assert any_lab.cli.json("model", "suggest", "--material", "polyester")[0]["sample"] == "new-1"
    assert len(any_lab.cli.json("standard", "list")) == 2
    with any_lab.station.write():  # as on a live station
        archive = backups.back_up(any_lab.station)
    copy = Shadelab(tmp_path / "copy")
    copy.ok("restore", archive)
    assert copy.json("query") == any_lab.cli.json("query")
    assert copy.json("show", "new-1") == any_lab.cli.json("show", "new-1")
    scans = [{path.name: path.read_bytes() for path in one.home.glob("scans/*/*/*")} for one in (copy, any_lab.cli)]
    assert scans[0] == scans[1] != {}


def test_restoring_over_a_live_station_needs_force_and_keeps_what_it_replaces(lab):
    lab.scan("early", material="cotton")
    archive = backups.back_up(lab.station)
    lab.scan("late", material="cotton")
    assert lab.cli("restore", archive).refused("--force")
    lab.cli.ok("restore", archive, "--force")
    assert lab.count("measurement") == 1  # seen through a connection that stayed open
    with closing(sqlite3.connect(next(lab.cli.home.glob("backups/before-restore-*/shadelab.db")))) as kept:
        assert kept.execute("SELECT count(*) FROM measurement").fetchone() == (2,)


def test_a_damaged_backup_changes_nothing_and_a_damaged_station_can_be_restored(lab, tmp_path):
    lab.scan("one", material="cotton")
    archive = backups.back_up(lab.station)
    lab.close()
    (tmp_path / "cut.zip").write_bytes(archive.read_bytes()[:-2000])
    with zipfile.ZipFile(tmp_path / "other.zip", "w") as other:
        other.writestr("notes.txt", "hello")
    for name in ("cut.zip", "other.zip"):
        assert lab.cli("restore", tmp_path / name, "--force").refused(name, "not a whole Shadelab backup")
    (lab.cli.home / "shadelab.db").write_bytes(b"ruined" * 1000)
    lab.cli.ok("restore", archive, "--force")
    assert len(lab.cli.json("query")) == 1


def test_an_older_database_is_backed_up_and_upgraded_whole(shadelab):
    path = shadelab.home / "shadelab.db"
    path.unlink()
    with closing(Database(path)) as old:
        migrate.upgrade(old, "0001")
        with old.write() as connection:
            tables.stations.add(connection, StationRow("old", "old"))
            tables.samples.add(connection, Sample(1, "kept", "sample", datetime.now(UTC)))
    assert shadelab.json("sample", "list")[0]["name"] == "kept"
    with closing(sqlite3.connect(next(shadelab.home.glob("backups/schema-0001-*.db")))) as before:
        assert before.execute("SELECT * FROM alembic_version, (SELECT name FROM sample)").fetchall() == [
            ("0001", "kept")
        ]


def test_a_newer_database_is_refused_untouched(shadelab):
    path = shadelab.home / "shadelab.db"
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.execute("UPDATE alembic_version SET version_num = '9999'")
    before = path.read_bytes()
    assert shadelab("sample", "add", "x").refused("9999", "newer")
    assert path.read_bytes() == before


def test_stations_share_standards_and_results_and_keep_their_own_models(postgres, tmp_path, tmp_path_factory):
    url = postgres.new_database()
    with trained_copy(tmp_path_factory, tmp_path) as north, closing(Lab(tmp_path / "south")) as south:
        south.train()
        south.scan("south-1", standard="teal")
        before = south.cli.json("query")
        north.cli.ok("import", made.write_shades(tmp_path / "shades.csv", 1, 2), "--rgb-max", 255)
        for lab in (north, south):
            lab.station.database.close()
            moved = lab.cli.json("move", url)
            lab.reopen()
        assert moved["standards_that_differ"] == ["teal"]
        assert not (south.cli.home / "shadelab.db").exists()
        assert without_ids(north.cli.json("query", "--station", "south")) == without_ids(before)
        assert [row["name"] for row in south.cli.json("standard", "list")] == ["shade-1", "teal"]
        assert [row["sample"] for row in south.cli.json("tray", "show")] == ["south-1"]
        assert south.capture("scanner")[0]["repeat"]
        models = [lab.cli.json("model", "list") for lab in (north, south)]
        assert [len(found) for found in models] == [1, 1]
        assert south.scan("south-2", standard="teal")[0]["model_id"] == models[1][0]["id"] != models[0][0]["id"]
        assert south.cli("move", url).refused("already")


def test_captures_wait_in_the_spool_while_the_server_is_down(postgres, lab):
    lab.cli.ok("move", postgres.new_database())
    lab.reopen()
    lab.calibrate()
    loads.declare(lab.station, "tray", ["a", "b"], material="cotton")
    postgres.stop()
    try:
        lab.reopen()
        assert all(capture(lab.station, lab.rig).spooled for _ in range(2))
        assert lab.cli("query").refused("database postgresql://")
    finally:
        postgres.start()
    spool.drain(lab.station)
    assert [(row["repeat"], row["flag"]) for row in lab.cli.json("query", "--sort", "id")] == [(False, None)] * 2 + [
        (True, None)
    ] * 2


def test_a_bad_url_moves_nothing_and_shows_no_password(lab):
    assert lab.cli("move", "mysql://x").refused("postgresql://")
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        result = lab.cli("move", f"postgresql://lab:secret@127.0.0.1:{closed.getsockname()[1]}/qc")
    assert (result.status, "secret" in result.err, lab.cli.json("query")) == (1, False, [])
