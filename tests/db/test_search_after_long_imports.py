"""A long import fills the search index itself, and must leave it as the triggers would have."""

import sqlite3
from contextlib import closing

import pytest

from acquire.station.files import importer
from db import measurements
from db.database import Database
from db.selection import Selection
from tests.support import write_table


def rolls(path, numbers):
    rows = [{"id": f"Écru-{n}", "standard": "navy", "lot": f"L{n // 50}", "curve": 0.3 + n / 1e4} for n in numbers]
    return write_table(path, {"id": "navy", "standard": "navy", "curve": 0.3}, *rows)


def schema_of(shadelab):
    with closing(sqlite3.connect(shadelab.home / "shadelab.db")) as database:
        return sorted(database.execute("SELECT name, coalesce(sql, '') FROM sqlite_master"))


@pytest.fixture
def used(shadelab, tmp_path, monkeypatch):
    shadelab.ok("import", rolls(tmp_path / "before.csv", range(10)))
    monkeypatch.setattr(importer, "_RECORDS_AT_ONCE", 40)
    return shadelab


def test_rolls_from_before_during_and_after_it_are_found(used, tmp_path):
    used.ok("import", rolls(tmp_path / "long.csv", range(10, 200)))
    used.ok("import", rolls(tmp_path / "after.csv", range(200, 210)))
    with closing(Database(used.home / "shadelab.db")) as database, database.read() as connection:
        for number in (7, 10, 62, 63, 199, 205):
            wanted = Selection(sample=f"ecru-{number}", lot=f"l{number // 50}", partial=True)
            assert f"Écru-{number}" in {row.sample for row in measurements.search(connection, wanted)}


@pytest.mark.parametrize("ending", ["stored", "dry run", "broken off"])
def test_the_triggers_are_back_however_it_ends(used, tmp_path, ending):
    before = schema_of(used)
    path = rolls(tmp_path / "long.csv", range(10, 3200 if ending == "broken off" else 200))
    if ending == "broken off":
        path.write_text(path.read_text() + '"unclosed,navy\n')
    result = used("import", path, *(["--dry-run"] if ending == "dry run" else []))
    assert result.status == (ending == "broken off")
    assert len(used.json("query")) == (201 if ending == "stored" else 11)
    assert schema_of(used) == before
