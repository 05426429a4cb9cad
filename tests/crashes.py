"""Kills a process that is capturing, and checks what it leaves. The test and the benchmark share this."""

import json
import os
import random
import signal
import sqlite3
import sys
import time
from contextlib import closing
from pathlib import Path

from acquire.station.bench import access, spool
from acquire.station.bench.capture import capture
from acquire.station.records import loads
from acquire.station.service.opening import open_station

SWATCHES = 3


def _capture_for_ever(home, report):
    with open_station(home) as station, access.instruments(station) as rig:
        while True:
            os.write(report, json.dumps(capture(station, rig, repeats=1).measurement_ids).encode() + b"\n")


def kill_at_random(home, times):
    """Forks from a process that has captured once, so that each kill lands in a capture and not in start-up."""
    with open_station(home) as station:
        loads.declare(station, "tray", [f"s{number}" for number in range(SWATCHES)], material="cotton")
        loads.declare(station, "port", ["s0"])
        with access.instruments(station) as rig:
            reported = capture(station, rig, repeats=1).measurement_ids
            start = time.monotonic()
            reported += capture(station, rig, repeats=1).measurement_ids
            length = time.monotonic() - start
    chance = random.Random(0)
    for _ in range(times):
        heard, report = os.pipe()
        if not (child := os.fork()):
            try:
                _capture_for_ever(home, report)
            finally:
                os._exit(1)
        os.close(report)
        time.sleep(chance.uniform(0.3, 2.5) * length)
        os.kill(child, signal.SIGKILL)
        assert os.waitpid(child, 0)[1] == signal.SIGKILL
        with os.fdopen(heard) as lines:
            reported += [number for line in lines for number in json.loads(line)]
    return reported


def check(home, reported):
    with open_station(home) as station:
        spool.drain(station)
    with closing(sqlite3.connect(home / "shadelab.db")) as database:

        def column(query):
            return [row[0] for row in database.execute(query)]

        assert column("PRAGMA integrity_check") == ["ok"]
        assert column("PRAGMA foreign_key_check") == []
        assert len(reported) == len(set(reported))
        assert set(reported) <= set(column("SELECT id FROM measurement"))
        sizes = column(
            "SELECT count(m.id) FROM capture c LEFT JOIN reading r ON r.capture_id = c.id "
            "LEFT JOIN measurement m ON m.reading_id = r.id GROUP BY c.id"
        )
        assert set(sizes) == {SWATCHES + 1}
        assert column("SELECT count(*) - count(DISTINCT digest) FROM reading") == [0]
        assert all(
            (home / file["path"]).exists() for files in column("SELECT files FROM scan") for file in json.loads(files)
        )
    return len(sizes)


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    stored = kill_at_random(folder, int(sys.argv[2]))
    print(
        f"{len(stored) // (SWATCHES + 1)} captures reported, {check(folder, stored)} stored whole; none lost or doubled"
    )
