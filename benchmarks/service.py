"""the unattended service on simulated instruments: speed, endurance and crashes"""

import os
import statistics
import subprocess
import sys
import time
from contextlib import closing
from datetime import timedelta
from pathlib import Path

from acquire.station.base.config import Job
from acquire.station.records import loads
from acquire.station.service import thinning
from acquire.station.service.service import Service
from tests.support import Lab

CAPTURES = int(os.environ.get("CAPTURES", "5000"))


def resources():
    resident = int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 2**20
    descriptors, threads = (len(os.listdir(f"/proc/self/{kind}")) for kind in ("fd", "task"))
    return f"{resident:.0f} MB, {descriptors} descriptors, {threads} threads"


def own_time(folder):
    """The scans are made beforehand, so that only Shadelab's part is timed."""
    with closing(Lab(folder)) as lab:
        lab.cli.configure("dpi = 50", "dpi = 150")
        lab.reopen()
        lab.train()
        lengths, scan = [], lab.rig.scan
        for tray in range(7):
            loads.declare(lab.station, "tray", [f"b{tray}-{slot}" for slot in range(24)], standard="teal")
            made = scan(loads.loaded(lab.station).tray_slots)
            lab.rig.scan = lambda slots, made=made: made
            start = time.perf_counter()
            assert all(row["verdict"] for row in lab.capture("scanner"))
            lengths.append(time.perf_counter() - start)
    print(
        f"24 batches in one 150 dpi scan, from pixels to committed verdicts: {statistics.median(lengths):.2f} s",
        flush=True,
    )


def endurance(folder):
    with closing(Lab(folder)) as lab:
        lab.cli.configure("dpi = 50", "dpi = 25\nrepeats = 1")
        lab.cli.configure("valid_hours = 8", "valid_hours = 1000")
        lab.reopen()
        lab.train()
        service = Service(lab.station, [Job(kind="capture", every="1m")])
        service.rig.lamp = lab.rig.lamp
        [account] = service.ledgers()
        start = time.perf_counter()
        for number in range(CAPTURES):
            if number % 100 == 0:
                loads.declare(lab.station, "tray", [f"b{number}-{slot}" for slot in range(4)], standard="teal")
                loads.declare(lab.station, "port", [f"b{number}-0"], standard="teal")
                thinning.thin(lab.station, timedelta())
                service.jobs.keep_watch()
            account.tick()
            lab.clock.advance(minutes=1)
            if number + 1 in (100, *range(0, CAPTURES + 1, CAPTURES // 5)):
                print(f"after {number + 1} captures ({time.perf_counter() - start:.0f} s): {resources()}", flush=True)
        assert lab.count("job_run WHERE status = 'done'") == CAPTURES
        service.rig.close()


def run(folder):
    own_time(folder / "speed")
    with closing(Lab(folder / "crashes")) as lab:
        lab.cli.ok("calibrate", "--yes")
    print("kill -9 at 200 random moments: ", end="", flush=True)
    subprocess.run([sys.executable, "-m", "tests.crashes", folder / "crashes", "200"], check=True)
    endurance(folder / "endurance")
