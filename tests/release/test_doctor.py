"""The doctor lists what the release got wrong, and only that."""

from contextlib import closing

import pytest
from sqlalchemy import MetaData, select

from db import migrate
from db.database import Database
from tests.release import surface
from tests.release.files import BATCHES, unpack

EVERYTHING = ("measurement", "reading", "pair", "decision", "audit", "reference")


@pytest.fixture
def station(tmp_path):
    return unpack(tmp_path / "station")


def listed(station):
    findings = station("doctor", "--format", "json").json
    return {one["sample"]: one["detail"] for one in findings if one["check"] == "verdict"}


def test_every_misjudged_batch_is_listed_and_nothing_is_rewritten(station):
    station.ok("status")
    before = [surface.select(station.home, f"SELECT * FROM {table}") for table in EVERYTHING]
    found = listed(station)
    assert found.keys() == set(BATCHES["wrong"])
    assert "was pass, and by today's rules is fail" in found["a1-superseded-like-old"]
    assert "was pass (accepted), and by today's rules is check" in found["a3-later-check"]
    assert [surface.select(station.home, f"SELECT * FROM {table}") for table in EVERYTHING] == before


def test_after_the_upgrade_the_later_look_speaks_and_old_decisions_have_lapsed(station):
    results = {row["sample"]: (row["verdict"], row["decision"]) for row in station.json("query", "--standing")}
    assert [results[name] for name in ("a3-later-fail", "a5-voided", "a5-measured-again")] == [("fail", None)] * 3
    assert "a3-later-check" in [row["sample"] for row in station.json("worklist")]
    assert station.json("audit", "--subject", "a3-later-fail")[0]["action"] == "result changed by upgrade"


def test_a_batch_leaves_the_list_once_it_has_been_looked_at_again(station):
    station.ok("calibrate", "--yes")
    station.ok("port", "load", "a2-scan-pass")
    station.ok("capture", "--only", "spectro")
    station.ok("reject", "a5-voided", "--reason", "too dark")
    assert listed(station).keys() == set(BATCHES["wrong"]) - {"a2-scan-pass", "a5-voided"}


def test_a_station_that_shares_postgresql_is_upgraded_the_same_way(station, postgres, tmp_path):
    """The release's rows are copied into a server that has the release's schema."""
    url = postgres.new_database()
    with closing(Database(url)) as server, closing(Database(station.home / "shadelab.db")) as file:
        migrate.upgrade(server, "0004")
        with file.read() as source, server.write() as target:
            tables = MetaData()
            tables.reflect(source, only=lambda name, _: name != "alembic_version")
            target.exec_driver_sql("SET LOCAL session_replication_role = replica")  # rows point to later ones
            for table in tables.sorted_tables:
                if rows := [dict(row) for row in source.execute(select(table)).mappings()]:
                    target.execute(table.insert(), rows)
    station.configure(add=f'[database]\nurl = "{url}"')
    on_sqlite = unpack(tmp_path / "other")
    assert listed(station) == listed(on_sqlite)
    assert station.json("query", "--include-void") == on_sqlite.json("query", "--include-void")
