"""Search gives what a plain filter gives, whoever wrote the samples."""

import random
import sqlite3
import unicodedata
from contextlib import closing

import pytest

from db import copies, lots, measurements, migrate, search_index
from db.database import Database
from db.search_index import Term
from db.selection import Selection
from tests.support import write_table

PIECES = [*"aAbB17-%_\\\"'*^():", "é", "E\u0301", "ß", "™", "سرمه", "כחול", "紺", "OR", "NEAR", "navy", "lot"]
STANDARDS = ["Navy-1", "Écru_%", "سرمه‌ای"]
ROLLS = 300


def plain(text):
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).lower()


def word(chance, longest):
    return "".join(chance.choices(PIECES, k=chance.randint(1, longest)))


def fill(lab, folder, chance):
    rows = [{"id": name, "standard": name, "curve": 0.3} for name in STANDARDS]
    for number in range(ROLLS):
        name, lot = (f'"{text.replace(chr(34), 2 * chr(34))}"' for text in (word(chance, 4), word(chance, 2)))
        standard = STANDARDS[number * len(STANDARDS) // ROLLS]
        curve = chance.uniform(0.28, 0.32)
        rows.append({"id": f'"r{number}{name[1:]}', "standard": standard, "lot": lot, "curve": curve})
    assert lab.cli.json("import", write_table(folder / "rolls.csv", *rows))["batches"] == ROLLS


def has_all(row, text, sample, lot):
    texts = [plain(one or "") for one in (row.sample, row.lot, row.standard)]
    in_any = all(any(plain(typed) in one for one in texts) for typed in text.split())
    return in_any and plain(sample) in texts[0] and plain(lot) in texts[1]


@pytest.mark.parametrize(
    ("any_lab", "few"), [("sqlite", None), ("sqlite", 5), ("sqlite", 60), ("postgresql", 60)], indirect=["any_lab"]
)
def test_search_finds_what_a_plain_filter_finds(any_lab, tmp_path, monkeypatch, few):
    if few:  # as on a large station, where the first tries do not settle a page
        monkeypatch.setattr(measurements, "_SAMPLES_TRIED_FIRST", few)
        monkeypatch.setattr(measurements, "_MEASUREMENTS_TRIED_NEXT", 2 * few)
        monkeypatch.setattr(search_index, "_MOST_BATCHES_LISTED", few)
        monkeypatch.setattr(lots, "_RECENT_SAMPLES", few)
        monkeypatch.setattr(lots, "_MOST_SAMPLES_READ", few)
    chance = random.Random(few or 0)
    fill(any_lab, tmp_path, chance)
    with any_lab.station.read() as connection:
        in_order = {
            sort: list(measurements.find(connection, Selection(sort=sort))) for sort in ("-batch", "time", "-delta_e")
        }
        for typed in [*PIECES, *STANDARDS, *(word(chance, 3) for _ in range(40))]:
            text, sample, lot = chance.choice(
                [(typed, "", ""), (f"{typed} {word(chance, 1)}", "", ""), ("", typed, ""), ("r", "", typed)]
            )
            sort, offset = chance.choice(list(in_order)), chance.choice([0, 0, 3])
            wanted = Selection(text=text, sample=sample, lot=lot, partial=True, sort=sort, limit=8, offset=offset)
            expected = [row for row in in_order[sort] if has_all(row, text, sample, lot)][offset : offset + 8]
            assert measurements.search(connection, wanted) == expected, wanted
            assert list(measurements.find(connection, wanted)) == expected, wanted
            names = dict.fromkeys(row.lot for row in in_order["-batch"] if row.lot and plain(typed) in plain(row.lot))
            assert lots.latest(connection, typed, 8) == list(names)[:8], typed


def found(path, typed, part="anywhere"):
    with closing(Database(path)) as database, database.read() as connection:
        return connection.scalars(search_index.matching(connection, [Term(part, typed)])).all()


def write(path, statement, *rows):
    with closing(sqlite3.connect(path)) as connection, connection:
        connection.executemany(statement, rows or [()])


def add(path, texts):
    columns = "id, search_text, station_id, name, role, created_at"
    write(path, f"INSERT OR REPLACE INTO sample ({columns}) VALUES (?, ?, 1, '', 'sample', '')", *texts.items())


@pytest.mark.parametrize("schema_when_written", ["0006", "head"])
def test_search_follows_another_programs_writes_and_a_copy(tmp_path, schema_when_written):
    path = tmp_path / "shadelab.db"
    with closing(Database(path)) as database:
        migrate.upgrade(database, schema_when_written)
        add(path, {1: None, 2: "cut\0short\n\n", 3: "two\nlines\nlot\n", 63: "teal\nlot\n", 64: "TEAL\nlot\n"})
        migrate.upgrade(database, "head")
        assert found(path, "teal") == [64, 63]
        assert found(path, "lot", "lot") == [64, 63, 3]
        assert found(path, "lines", "name") == [3]
        write(path, "UPDATE sample SET search_text = 'plum' || char(10, 10) WHERE id = 63")
        write(path, "UPDATE sample SET id = 900 WHERE id = 64")
        write(path, "DELETE FROM sample WHERE id = 3")
        add(path, {1: "plum-2\n\n"})
        copies.snapshot(database, tmp_path / "copy.db")
    for file in (path, tmp_path / "copy.db"):
        assert [found(file, typed) for typed in ("teal", "plum", "lines")] == [[900], [63, 1], []]
