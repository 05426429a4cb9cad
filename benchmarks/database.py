"""import, questions, export and pages at 100,000 and 1,000,000 simulated measurements"""

import subprocess
import sys
from contextlib import contextmanager
from datetime import UTC, datetime, timedelta

import numpy as np

from acquire.api import Filter, QCDatabase
from benchmarks import pages
from benchmarks.tools import median_ms, new_station, shadelab_cost
from drivers.simulated import fabrics
from tests.support import BANDS

STANDARDS, CHUNK = 500, 100_000
NOW = datetime.now(UTC)
MATERIALS = ["cotton"] * 12 + ["polyester"] * 7 + ["wool"]
FILTERS = {
    "a standard's fails": Filter(standard="shade-7", verdict="fail"),
    "a lot": Filter(lot="lot-1234"),
    "a material this week": Filter(material="wool", since=NOW - timedelta(days=7)),
    "the worst of all": Filter(sort="-delta_e"),
    "a band of ΔE": Filter(min_delta_e=0.99, max_delta_e=1.0),
    "an instrument's fails": Filter(instrument="S1", verdict="fail", material="cotton"),
    "a rare source": Filter(source="scanner", material="cotton"),
}
_CAPTURE_FOR_EVER = """
import sys, pathlib
from acquire.station.bench import access, capture
from acquire.station.service.opening import open_station
with open_station(pathlib.Path(sys.argv[1])) as station, access.instruments(station) as rig:
    while True:
        print(capture.capture(station, rig, parts=["spectro"]).problems, flush=True)
"""


def write_history(path, chunk):
    """Ten chunks make three years, the last of which ends now."""
    chance, shades = (np.random.default_rng(chunk), [fabrics.fabric(str(n), "cotton")[4:35] for n in range(STANDARDS)])
    with path.open("w") as file:
        file.write(f"id,standard,material,lot,serial,date,{','.join(map(str, BANDS))}\n")
        numbers = ",".join(["%.5f"] * 31)
        for n in range(chunk * CHUNK, (chunk + 1) * CHUNK):
            shade = n if n < STANDARDS else (n // 40 * 7919) % STANDARDS
            curve = shades[shade] * (
                1 if n < STANDARDS else 1 + chance.normal(0, 0.02) + chance.normal(0, 0.01) * np.linspace(-1, 1, 31)
            )
            name, when = (
                f"shade-{n}" if n < STANDARDS else f"batch-{n}",
                NOW - timedelta(seconds=95 * (10 * CHUNK - n)),
            )
            file.write(
                f"{name},shade-{shade},{MATERIALS[shade % 20]},lot-{n // 40},S{n % 3},"
                f"{when:%FT%TZ},{numbers % tuple(curve)}\n"
            )


def fill(station, folder, chunks):
    for chunk in chunks:
        write_history(folder / "history.csv", chunk)
        took = shadelab_cost(station.home, "import", folder / "history.csv")
    print(f"import of the last {CHUNK:,} spectra: {took}, {CHUNK / took.seconds:,.0f} a second", flush=True)


@contextmanager
def capturing(station):
    with subprocess.Popen(
        [sys.executable, "-c", _CAPTURE_FOR_EVER, station.home], stdout=subprocess.PIPE, text=True
    ) as writer:
        assert writer.stdout.readline() == "[]\n"
        yield
        writer.kill()


def questions(station, when):
    with QCDatabase(station.home) as qc:
        times = {
            name: median_ms(lambda one=one: list(qc.measurements(Filter(**{**vars(one), "limit": 100}))))
            for name, one in FILTERS.items()
        }
    whole = shadelab_cost(
        station.home, "query", "--standard", "shade-7", "--verdict", "fail", "--limit", 100, "--format", "json", times=7
    )
    slowest = max(times, key=times.get)
    print(
        f"queries for 100 rows, {when}: {min(times.values()):.0f} to {times[slowest]:.0f} ms ({slowest}); "
        f"whole command {whole}",
        flush=True,
    )


def at_size(station, folder):
    questions(station, "idle")
    with capturing(station):
        questions(station, "while capturing")
    print(
        "summary by",
        "; ".join(
            f"{by}: {shadelab_cost(station.home, 'summary', '--by', by, '--format', 'json', times=3).seconds:.2f} s"
            for by in ("standard", "lot", "week")
        ),
    )


def run(folder):
    station = new_station(folder / "station", "--simulated")
    station.ok("calibrate", "--yes")
    print(f"--help: {shadelab_cost(station.home, '--help', times=7)}")
    for label, chunks, kinds in (
        ("100,000", [0], ("qtx", "cxf", "cgats", "xlsx")),
        ("1,000,000", range(1, 10), ("csv",)),
    ):
        print(f"-- {label}")
        fill(station, folder, chunks)
        at_size(station, folder)
        for kind in kinds:
            took = shadelab_cost(station.home, "export", "--as", kind, "-o", folder / f"out.{kind}")
            print(f"export as {kind}: {took}", flush=True)
    pages.measure(station)
