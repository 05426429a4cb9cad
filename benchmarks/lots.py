"""sorting and reporting 1,000 rolls, and the lot pages at 1,000,000 measurements"""

import sqlite3
import sys
from contextlib import closing

import httpx
import numpy as np

from benchmarks.tools import cost, median_ms, new_station
from tests.support import service, write_table

ROLLS = 1000
ROLLS_A_LOT = 40
MEASUREMENTS = 1_000_000
NAVY = np.array([30.0, 2.0, -25.0])
PAGES = ("/lots", "/lots?name=lot-1234", "/lots?name=none", "/lot?name=small", "/lot?name=small&limit=9")


def import_lots(station, folder):
    chance = np.random.default_rng(0)
    rows = [{"id": "navy", "standard": "navy", **dict(zip("Lab", NAVY, strict=True))}]
    for number, lot in enumerate(["large"] * ROLLS + ["small"] * ROLLS_A_LOT):
        lab = NAVY + chance.normal(0, 0.5, 3)
        rows.append({"id": f"roll-{number}", "standard": "navy", "lot": lot, **dict(zip("Lab", lab, strict=True))})
    station.ok("import", write_table(folder / "lots.csv", *rows), "--illuminant", "D65", "--observer", 10)


def copy_last_row(database, table, changes):
    """Until the table is full. `changes` are SQL for some columns, in which `n` is the new id."""
    names = [row[1] for row in database.execute(f"PRAGMA table_info({table})")]
    [last] = database.execute(f"SELECT max(id) FROM {table}").fetchone()
    values = ", ".join({"id": "n", **changes}.get(name, name) for name in names)
    database.execute(
        f"WITH RECURSIVE ids(n) AS (SELECT {last + 1} UNION ALL SELECT n + 1 FROM ids WHERE n < {MEASUREMENTS}) "
        f"INSERT INTO {table} SELECT {values} FROM ids, {table} WHERE id = {last}"
    )


def fill(station):
    """By SQL, as importing a million takes minutes."""
    lot = f"'lot-' || (n / {ROLLS_A_LOT})"
    text = f"'roll-' || n || char(10) || {lot} || char(10)"
    with closing(sqlite3.connect(station.home / "shadelab.db")) as database, database:
        copy_last_row(database, "sample", {"name": "'roll-' || n", "lot": lot, "search_text": text})
        copy_last_row(database, "reading", {"sample_id": "n"})
        copy_last_row(database, "measurement", {"sample_id": "n", "reading_id": "n", "lot": lot})


def run(folder):
    station = new_station(folder / "station")
    import_lots(station, folder)
    command = (sys.executable, "-m", "acquire.cli", "--home", station.home)
    for limit, what in ((0.5, "many groups"), (9, "one group")):
        took = cost(*command, "sort", "--lot", "large", "--limit", limit, "--format", "json", times=3)
        print(f"sort {ROLLS:,} rolls into {what}: {took}", flush=True)
    for name in ("report.pdf", "report.xlsx"):
        print(f"{name} of {ROLLS:,} rolls: {cost(*command, 'report', '--lot', 'large', '-o', folder / name)}")
    fill(station)
    with service(station) as server, httpx.Client(base_url=server.url, timeout=120) as client:
        for path in PAGES:
            print(f"{path}: {median_ms(lambda path=path: client.get(path).raise_for_status()):.0f} ms", flush=True)
