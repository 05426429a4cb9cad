"""Makes the files in `0.1.0/`: a used station, its backup, a spool file, and what the release says of them.

They are evidence of what release 0.1.0 (commit 2770b88) wrote, so only that release may make them.
From the repository's root:

    release=$(mktemp -d)
    git archive 2770b88 | tar -x -C "$release"
    PYTHONPATH="$release" .venv/bin/python tests/release/make.py

It needs PostgreSQL, to record what `move` prints. The imports below are that release's internal names.
"""

import json
import os
import shutil
import tempfile
import zipfile
from contextlib import chdir, closing, contextmanager
from datetime import UTC, datetime
from pathlib import Path
from unittest.mock import patch

import numpy as np
import surface
from acquire.station.access import SharedRig
from acquire.station.config import Config
from acquire.station.home import Station
from acquire.station.jobs import Jobs
from acquire.station.ledger import Ledger
from fastapi.testclient import TestClient

from acquire.cli.app import app
from acquire.colour import delta_e, spectrum_to_Lab
from acquire.station import accounts, capture
from acquire.station.service import Service
from acquire.web.app import create_app
from db import rows, schema
from db.errors import Unavailable
from drivers import InstrumentTimeout
from drivers.simulated import fabrics, scanner
from tests.postgres import Postgres
from tests.support import Lab, Shadelab, write_table

TARGET = Path(__file__).resolve().parent / "0.1.0"
INPUTS = surface.INPUTS.resolve()
START = datetime(2025, 3, 3, 7, tzinfo=UTC)
LOGIN = {"name": "mina", "role": "supervisor", "password": "only for the tests", "token": "only-for-the-tests"}
JOBS = """
[[jobs]]
kind = "drift"
every = "1h"

[[jobs]]
kind = "thin"
every = "1d"
keep_days = 1
"""
VIEW = "--model ciecam97s --white 95.05,100,108.88 --la 318.31 --yb 20"
# The keys of these are recorded, each on a new copy of the station.
DATA_COMMANDS = [
    "calibrate --yes",
    "calibrate --yes, capture --yes",
    "calibrate --yes, status",
    "calibrate --yes, drift",
    "status",
    "worklist",
    "jobs",
    "backup",
    "import {inputs}/new-batches.csv",
    "query --include-void",
    "show teal-spectro-fail",
    "show teal-scan-pass",
    "summary",
    "summary --by lot",
    "summary --by week",
    "summary --by material",
    "summary --by all",
    "trend --standard teal",
    "nearest 50,0,-20 --under A",
    "sort555 --standard teal",
    "trace {teal-spectro-fail}",
    "trace {teal-scan-pass}",
    "trace {sand-before}",
    "sql SELECT*FROM(qc_batches)",
    "accept teal-scan-fail --reason seen --grade 4",
    "reject teal-scan-pass --reason seen",
    "void {teal-scan-pass} --reason creased",
    "audit",
    "sample list",
    "standard list",
    "standard tolerance teal --dl 0.5 --illuminants A --metamerism 1",
    "tray show",
    "port show",
    "instrument read --driver sf600 --port {port}",
    "scan read {folder}/chart.tif",
    "scan chart {folder}/chart.tif --reference {folder}/chart.csv --material paint",
    "model fit --material cotton --method poly2",
    "model compare --material cotton --method poly2",
    "model apply {inputs}/rgb.csv --material cotton --rgb-max 255",
    "model list",
    "model show --material polyester",
    "model rollback --material polyester --version 1",
    "model suggest --material polyester",
    "account list",
    "colour lab {inputs}/bothmodes-1.csv",
    "colour diff 50,10,10 51,11,9",
    f"colour appearance 30,16,13 {VIEW}",
    f"colour from-appearance J=41,C=50,h=9 {VIEW}",
    "colour adapt 30,16,13 --from A --to D65",
    "colour whiteness 80,85,92",
    "move {database}",
    "demo --no-serve",
    "doctor",
]
API_READS = [
    "/healthz",
    "/api/status",
    "/api/measurements?limit=1000",
    "/api/measurements/{teal-spectro-fail}",
    "/api/measurements/{teal-scan-pass}",
    "/api/measurements/{teal-spectro-fail}/trace",
    "/api/measurements/{teal-scan-pass}/trace",
    "/api/worklist",
    "/api/summary",
    "/api/trend?standard=teal",
    "/api/nearest?L=50&a=0&b=-20",
    "/api/standards",
    "/api/models",
    "/api/comparison?material=cotton",
    "/api/suggestions?material=polyester",
    "/api/charts",
    "/api/jobs",
    "/api/audit",
]
# The values of these are recorded.
PRINTED = [
    "query --include-void --sort id",
    "standard list",
    "model list",
    "model apply {inputs}/rgb.csv --material polyester --rgb-max 255",
    "model apply {inputs}/rgb.csv --material polyester --rgb-max 255 --version 1",
    "model apply {inputs}/rgb.csv --material cotton --rgb-max 255",
    "model apply {inputs}/rgb.csv --material cotton --rgb-max 255 --illuminant A",
    "audit",
    "account list",
    "jobs",
    "tray show",
    "port show",
    "show teal-spectro-fail",
    "show teal-scan-pass",
    "show sand-before",
    "trace {teal-spectro-fail}",
    "trace {teal-scan-pass}",
    "trace {sand-before}",
]


def lab_of(curve):
    return spectrum_to_Lab(curve, fabrics.WAVELENGTHS, illuminant="D65", observer=10)


def difference(standard, batch):
    return float(delta_e(lab_of(standard), lab_of(batch), "cmc:2:1"))


def off_shade(standard, wanted, errors=(1, 1, 1)):
    """The standard dyed again with a dosing error that puts it `wanted` CMC(2:1) away."""
    tries = [fabrics.POLYESTER.off_shade(standard, size * np.array(errors)) for size in np.linspace(0, 1.5, 1500)]
    return min(tries, key=lambda curve: abs(difference(standard, curve) - wanted))


def bands(curve):
    """400-700 nm of a simulated curve."""
    return curve[4:35].round(5)


class Week:
    """A week of work at a simulated station. `wrong` collects the batches that the release misjudges."""

    def __init__(self):
        self.lab = Lab(Path("station"), JOBS)
        self.lab.cli.configure("dpi = 50", "dpi = 25")
        self.lab.clock.now = START
        self.lab.reopen()
        self.cloth = self.lab.rig.cloth
        self.wrong = {}

    def run(self, *arguments):
        self.lab.clock.advance(minutes=1)
        return self.lab.cli.ok(*arguments)

    def send(self, name, *records):
        self.run("import", write_table(Path(name), *records))

    def send_input(self, name):
        shutil.copy(INPUTS / name, name)
        self.run("import", name)

    def next_morning(self):
        self.lab.clock.advance(days=1)
        self.lab.clock.now = self.lab.clock.now.replace(hour=7, minute=0, second=0)

    def calibrate(self, **options):
        assert self.lab.calibrate(**options)["go"]

    def define(self, name, recipe):
        self.cloth[name] = fabrics.POLYESTER.dyed(recipe)
        self.run("standard", "add", name, "--material", "polyester")
        self.lab.read(name)

    def dye(self, name, standard, wanted, errors=(1, 1, 1)):
        self.cloth[name] = off_shade(self.cloth[standard], wanted, errors)

    def anchor(self, standard, count):
        names = [f"{standard}-anchor-{number}" for number in range(1, count + 1)]
        for number, name in enumerate(names, start=1):
            self.dye(name, standard, 0.08 * number)
        self.lab.pair(*names, standard=standard, lot="L1")
        return names

    def misjudged(self, fault, name, row, truth, right):
        """`row` is the measurement that the release lets speak, and `truth` the cloth's own ΔE."""
        assert row["sample"] == name
        self.wrong[name] = {"fault": fault, "true_delta_e": round(truth, 2), "right": right}

    def monday(self):
        """The first model, and one from imported pairs."""
        self.calibrate()
        self.define("teal", [0.25, 0.02, 0.5])
        self.lab.pair(*(f"fabric-{number}" for number in range(22)), material="polyester")
        self.anchor("teal", 3)
        self.run("model", "fit", "--material", "polyester")
        pairs = []
        for number in range(30):
            curve = fabrics.fabric(f"cotton-{number}", "cotton")
            rgb = scanner.response(curve) ** (1 / scanner.GAMMA)
            pairs.append(
                {"id": f"cotton-{number}", **dict(zip("RGB", rgb.round(5), strict=True)), "curve": bands(curve)}
            )
        self.run("import", write_table(Path("cotton.csv"), *pairs), "--material", "cotton", "--rgb-max", 1)
        self.run("model", "fit", "--material", "cotton")
        accounts.set_account(self.lab.station, LOGIN["name"], LOGIN["role"], LOGIN["password"])
        with patch("secrets.token_urlsafe", return_value=LOGIN["token"]):
            self.run("account", "token", LOGIN["name"])

    def tuesday(self):
        """Ordinary batches, and the pairs for a second version of the model."""
        self.calibrate()
        wanted = {"teal-scan-pass": 0.15, "teal-scan-fail": 3.0, "teal-scan-check": 1.0, "teal-settled": 0.97}
        for name, size in wanted.items():
            self.dye(name, "teal", size)
        scanned = self.lab.scan(*wanted, standard="teal", lot="L2")
        assert [row["verdict"] for row in scanned] == ["pass", "fail", "check", "check"]
        assert all(row["repeat"] for row in self.lab.capture("scanner"))
        self.lab.read("teal-settled")
        run = [f"teal-run-{number}" for number in range(1, 11)]
        for number, name in enumerate(run):
            self.dye(name, "teal", 0.03 * number)
        assert "audit" in [row["wanted"] for row in self.lab.scan(*run, standard="teal", lot="L3")]
        self.lab.scan("candidate-1", "candidate-2", material="polyester")
        self.dye("teal-spectro-fail", "teal", 1.3)
        self.lab.read("teal-spectro-fail", standard="teal", lot="L2")
        self.lab.capture("spectro")
        self.run("accept", "teal-spectro-fail", "--reason", "the customer agreed", "--grade", "4")
        self.run("reject", "teal-scan-fail", "--reason", "far too deep")
        self.dye("teal-voided", "teal", 5.0)
        mistake = self.lab.read("teal-voided", standard="teal", lot="L2")
        self.run("void", mistake["id"], "--reason", "the swatch was folded")
        self.dye("teal-voided", "teal", 0.3)
        self.lab.read("teal-voided")
        self.define("rust", [0.9, 0.6, 0.04])
        self.anchor("rust", 2)
        self.first_look_at_a3()
        self.anchors_for_a2()

    def wednesday(self):
        """A failed calibration, then the spectrophotometer alone, and standards that change."""
        self.lab.rig.bench.spectro_gain = 1.04
        assert not self.lab.calibrate()["go"]
        self.dye("teal-uncalibrated", "teal", 0.2)
        assert self.lab.read("teal-uncalibrated", standard="teal")["flag"] == "uncalibrated"
        self.jobs().keep_watch()
        self.lab.rig.bench.spectro_gain = 1.0
        self.lab.clock.advance(minutes=10)
        self.calibrate(parts=["spectro"])
        self.redefined_by_file()
        self.redefined_by_reading()
        self.resent_in_both_modes()
        self.fault_a1()
        self.fault_a5()

    def thursday(self):
        self.calibrate()
        self.fault_a2()
        self.fault_a3()
        self.fault_a4()
        # The images that are kept come after this, and pack ten times smaller without noise.
        self.lab.rig.bench.noise = 0
        self.fault_a12()
        self.run_the_jobs()

    def redefined_by_file(self):
        old = fabrics.POLYESTER.dyed([0.12, 0.04, 0.02])
        new = off_shade(old, 2.5)
        self.send("sand-1.csv", {"id": "sand", "standard": "sand", "curve": bands(old)})
        self.send("sand-2.csv", {"id": "sand-before", "standard": "sand", "curve": bands(off_shade(old, 0.3))})
        self.send("sand-3.csv", {"id": "sand", "standard": "sand", "curve": bands(new)})
        self.send(
            "sand-4.csv",
            {"id": "sand-after", "standard": "sand", "curve": bands(off_shade(new, 0.3))},
            {"id": "sand-after-like-old", "standard": "sand", "curve": bands(old)},
        )

    def redefined_by_reading(self):
        self.define("plum", [0.05, 0.8, 0.4])
        self.dye("plum-before", "plum", 0.3)
        self.lab.read("plum-before", standard="plum")
        self.dye("plum", "plum", 2.5)
        self.lab.read("plum")
        self.run("standard", "redefine", "plum")
        self.dye("plum-after", "plum", 0.7)
        self.lab.read("plum-after", standard="plum")
        self.run("standard", "tolerance", "plum", "--formula", "de2000", "--limit", 0.4)
        self.dye("plum-tighter", "plum", 0.7)
        assert self.lab.read("plum-tighter", standard="plum")["verdict"] == "fail"

    def resent_in_both_modes(self):
        def both_modes(names, curve):
            return [
                {"id": names[0], "standard": "olive", "specular": "SCI", "curve": bands(curve)},
                {"id": names[1], "standard": "olive", "specular": "SCE", "curve": bands(curve - 0.01)},
            ]

        old = fabrics.POLYESTER.dyed([1.5, 0.3, 0.6])
        new = off_shade(old, 2.5)
        for when, curve in (("before", old), ("after", new)):
            self.send(f"olive-{when}.csv", *both_modes(["olive", "olive"], curve))
            names = [f"olive-{when}-sci", f"olive-{when}-sce"]
            self.send(f"olive-{when}-batches.csv", *both_modes(names, off_shade(curve, 0.2)))

    def speaking(self, name):
        [row] = self.lab.cli.json("query", "--sample", name, "--standing")
        return row

    def fault_a1(self):
        for pattern in ("superseded-*.csv", "bothmodes-*.csv"):
            for path in sorted(INPUTS.glob(pattern)):
                self.send_input(path.name)
        for standard in ("a1-superseded", "a1-bothmodes"):
            present = self.lab.cli.json("query", "--sample", standard)[0]
            for name, gave, right in (
                (f"{standard}-like-old", "pass", "fail"),
                (f"{standard}-like-new", "fail", "pass"),
            ):
                row = self.speaking(name)
                assert row["verdict"] == gave
                truth = float(delta_e([present[key] for key in "Lab"], [row[key] for key in "Lab"], "cmc:2:1"))
                self.misjudged("A1", name, row, truth, right)

    def anchors_for_a2(self):
        self.send_input("standard-sce-then-sci.csv")
        table = np.loadtxt("standard-sce-then-sci.csv", delimiter=",", skiprows=1, usecols=range(4, 43))
        self.cloth["a2-scan-pass"], self.cloth["a2-navy"] = table / 100
        # Their scans are judged in the wrong mode too, but their readings speak for them, and rightly.
        self.anchor("a2-navy", 3)

    def truth(self, standard, name):
        return difference(self.cloth[standard], self.cloth[name])

    def fault_a2(self):
        self.dye("a2-scan-fail", "a2-navy", 0.2)
        passed, failed = self.lab.scan("a2-scan-pass", "a2-scan-fail", standard="a2-navy")
        assert (passed["verdict"], failed["verdict"]) == ("pass", "fail")
        self.misjudged("A2", "a2-scan-pass", passed, self.truth("a2-navy", "a2-scan-pass"), "fail")
        self.misjudged("A2", "a2-scan-fail", failed, self.truth("a2-navy", "a2-scan-fail"), "pass")

    def first_look_at_a3(self):
        for name in ("a3-later-fail", "a3-later-check"):
            self.dye(name, "rust", 0.2)
            self.lab.read(name, standard="rust")
            self.run("accept", name, "--reason", "on shade")

    def fault_a3(self):
        self.dye("a3-later-fail", "rust", 6.0)
        self.dye("a3-later-check", "rust", 1.0)
        scanned = self.lab.scan("a3-later-fail", "a3-later-check")
        assert [row["verdict"] for row in scanned] == ["fail", "check"]
        for row in scanned:
            name = row["sample"]
            assert self.speaking(name)["decision"] == "accepted"
            self.misjudged("A3", name, self.speaking(name), self.truth("rust", name), f"{row['verdict']}, no decision")

    def fault_a4(self):
        self.define("a4-blue", [0.03, 0.15, 0.7])
        self.dye("a4-two-cloths", "a4-blue", 0)
        self.lab.read("a4-two-cloths", standard="a4-blue")
        self.lab.clock.advance(hours=2)
        self.dye("a4-two-cloths", "a4-blue", 1.6)
        self.lab.scan("a4-two-cloths")
        self.dye("a4-next", "a4-blue", 1.6)
        [row] = self.lab.scan("a4-next", standard="a4-blue")
        assert row["verdict"] == "pass"
        self.misjudged("A4", "a4-two-cloths", self.speaking("a4-two-cloths"), 1.6, "the later scan speaks")
        self.misjudged("A4", "a4-next", row, self.truth("a4-blue", "a4-next"), "check")

    def fault_a5(self):
        for name in ("a5-voided", "a5-measured-again"):
            self.dye(name, "teal", 1.2)
            first = self.lab.read(name, standard="teal")
            self.run("accept", name, "--reason", "near enough")
            if name == "a5-voided":
                self.run("void", first["id"], "--reason", "the wrong roll")
            self.dye(name, "teal", 7.5)
            row = self.lab.read(name)
            assert (row["verdict"], row["decision"]) == ("fail", "accepted")
            self.misjudged("A5", name, row, self.truth("teal", name), "fail, no decision")

    def fault_a12(self):
        self.dye("a12-teal", "rust", 0.2)
        self.dye("a12-rust", "teal", 0.2)
        for row in self.lab.scan("a12-teal", "a12-rust", standard=["teal", "rust"]):
            assert row["verdict"] == "fail"
            self.misjudged("A12", row["sample"], row, 0.2, "check")

    def jobs(self):
        station = self.lab.station.acting_as("service")
        return Jobs(station, SharedRig(station, self.lab.rig))

    def run_the_jobs(self):
        """Runs that are done, missed and failed."""
        self.dye("teal-unattended", "teal", 0.2)
        self.run("port", "load", "teal-unattended", "--standard", "teal")
        self.run("tray", "clear")
        jobs = self.jobs()
        ledgers = [Ledger(self.lab.station, job, jobs.work_for(job)) for job in self.lab.station.config.jobs]
        for minutes in (0, 10, 30):
            self.lab.clock.advance(minutes=minutes)
            for ledger in ledgers:
                ledger.tick()
        self.lab.clock.advance(minutes=10)
        with patch.object(self.lab.rig, "measure", side_effect=InstrumentTimeout("the instrument is silent")):
            ledgers[0].tick()
        self.lab.clock.advance(minutes=10)
        ledgers[0].tick()
        jobs.keep_watch()

    def thin(self):
        """The `thin` job spares the scans behind pairs and fails. For size, all but the last of those go too."""
        station = self.lab.station
        with station.write() as connection:
            scans = rows.fetch(connection, schema.scan.select().order_by(schema.scan.c.id))
            used = {row["scan_id"] for row in rows.fetch(connection, schema.reading.select())}
            kept = [scan for scan in scans if scan["id"] in used][-1]
            for scan in scans:
                if scan is not kept and not scan["thinned_at"]:
                    for file in scan["files"]:
                        (station.home / file["path"]).unlink()
                    rows.update(connection, schema.scan, scan["id"], thinned_at=station.now())

    def load_the_last_capture(self):
        self.dye("spooled-port", "teal", 0.4)
        self.dye("spooled-tray-1", "teal", 0.1)
        self.dye("spooled-tray-2", "teal", 3.0)
        self.run("port", "load", "spooled-port", "--standard", "teal")
        self.run("tray", "load", "spooled-tray-1", "spooled-tray-2", "--standard", "teal")

    def spool(self):
        self.lab.clock.advance(minutes=1)
        with patch("acquire.station.storing.store", side_effect=Unavailable("the database is away")):
            assert capture.capture(self.lab.station, self.lab.rig, repeats=1).spooled
        [path] = (self.lab.station.home / "spool").iterdir()
        return path


def make_station():
    """Writes the station, its backup and the spool file. Returns the misjudged batches."""
    week = Week()
    with (
        patch.dict(Station.__init__.__kwdefaults__, clock=week.lab.clock),
        patch("acquire.imaging.overlay._LONG_SIDE", 160),
    ):
        for day in (week.monday, week.tuesday, week.wednesday):
            day()
            week.next_morning()
        week.thursday()
        week.thin()
        week.load_the_last_capture()
        week.run("backup", "-o", "backup.zip")
        spooled = week.spool()
    week.lab.close()
    (TARGET / "spool").mkdir(parents=True)
    shutil.move(spooled, TARGET / "spool")
    shutil.copyfile("backup.zip", TARGET / "backup.zip")
    home = week.lab.cli.home
    surface.select(home, "VACUUM")
    with zipfile.ZipFile(TARGET / "station.zip", "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        for path in sorted(home.rglob("*")):
            if path.is_file() and path.suffix != ".lock":
                entry = zipfile.ZipInfo(path.relative_to(home).as_posix(), week.lab.clock.now.timetuple()[:6])
                entry.external_attr = 0o644 << 16
                archive.writestr(entry, path.read_bytes(), zipfile.ZIP_DEFLATED, 9)
    return week.wrong


def new_copy():
    home = Path(tempfile.mkdtemp(dir=".")).resolve()
    shutil.unpack_archive(TARGET / "station.zip", home)
    return Shadelab(home)


def batch_list(command, wrong):
    """What speaks for each batch in the release, and for the wrong ones what should."""
    listed = {"wrong": {}, "right": {}}
    for row in command.json("query", "--standing", "--sort", "id"):
        name = row["sample"]
        gave = {key: row[key] for key in ("id", "source", "delta_e", "verdict", "decision")}
        if name in wrong:
            listed["wrong"][name] = {**wrong[name], "gave": gave}
        elif row["role"] == "batch":
            listed["right"][name] = gave
    return listed


def with_ids(line, ids):
    """Puts the id of a batch's measurement in place of `{its name}`."""
    for name, measurement_id in ids.items():
        line = line.replace(f"{{{name}}}", str(measurement_id))
    return line


def printed(command, ids):
    lines = [with_ids(line, ids) for line in PRINTED]
    return {
        "commands": {line: surface.answer(command, line) for line in lines},
        "views": {name: surface.select(command.home, f"SELECT * FROM {name}") for name in surface.views(command.home)},
        "login": LOGIN,
    }


def command_keys(ids):
    folder = Path.cwd()
    surface.draw_chart(folder)
    keys = {}
    with closing(Postgres()) as postgres, surface.simulated_port(new_copy()) as port:
        database = postgres.new_database()
        for line in (with_ids(line, ids) for line in DATA_COMMANDS):
            command = Shadelab(folder / "demo") if line.startswith("demo") else new_copy()
            keys[line] = surface.keys_of(surface.answer(command, line, folder=folder, port=port, database=database))
            assert keys[line], line
    return keys


def api_keys(command, web, ids):
    command.ok("calibrate", "--yes")  # the charts show the last 30 days only
    client = TestClient(web, base_url="http://127.0.0.1", headers={"Authorization": f"Bearer {LOGIN['token']}"})
    paths = [with_ids(path, ids) for path in API_READS]
    return {path: surface.keys_of(client.get(path).raise_for_status().json()) for path in paths}


def configuration():
    """Every key, each with a value that the release takes."""
    spectrophotometer = {"driver": "sf600", "baud": 9600, "specular": "included", "aperture": "LAV", "uv": "included"}
    spectrophotometer |= {"timeout_s": 15.0, "pause_s": 0.0, "wire_log": "wire.log"}
    job = {"kind": "watch", "folder": "inbox", "material": "cotton", "rgb_max": 255.0}
    given = {
        "spectrophotometer": spectrophotometer,
        "scanner": {"timeout_s": 60.0, "options": {"mode": "Color"}},
        "jobs": [{**job, "every": "10m"}, {**job, "name": "nightly", "cron": "0 2 * * *"}],
    }
    config = Config.model_validate(given)
    settings = config.model_dump(exclude_none=True)
    assert set(surface.keys_of(settings)) == set(surface.keys_of(config.model_dump()))
    return settings


@contextmanager
def web_app(command):
    with Station(command.home) as station:
        service = Service(station)
        with closing(service.rig):
            yield create_app(service)


def describe_surface(ids):
    served = new_copy()
    with web_app(served) as web:
        described = {
            "commands": surface.commands(app),
            "routes": surface.routes(web),
            "python": surface.python_names(),
            "views": surface.views(new_copy().home),
            "configuration": configuration(),
            "command_keys": command_keys(ids),
            "api_keys": api_keys(served, web, ids),
        }
    for name, command in described["commands"].items():
        if "--format" in command["options"]:
            steps = [step for line in DATA_COMMANDS for step in line.split(", ")]
            assert any(f"shadelab {step} ".startswith(f"{name} ") for step in steps), f"{name} is not recorded"
    return described


def laid_out(value, depth):
    """JSON with one entry a line down to `depth`, so that it stays small and can be searched."""
    if depth == 0 or not value or not isinstance(value, dict | list):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, list):
        return "[\n" + ",\n".join(laid_out(item, depth - 1) for item in value) + "\n]"
    return "{\n" + ",\n".join(f"{json.dumps(key)}: {laid_out(item, depth - 1)}" for key, item in value.items()) + "\n}"


def write(name, value, depth):
    (TARGET / name).write_text(laid_out(value, depth) + "\n", encoding="utf-8")


def main():
    shutil.rmtree(TARGET, ignore_errors=True)
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        Path("dll.conf").write_text("test\n")
        os.environ.update(LOGNAME="lab", TZ="UTC", SANE_CONFIG_DIR=folder, XDG_CACHE_HOME=folder)
        wrong = make_station()
        command = new_copy()
        batches = batch_list(command, wrong)
        ids = {name: row["id"] for name, row in batches["right"].items()}
        write("batches.json", batches, 2)
        write("printed.json", printed(command, ids), 3)
        write("surface.json", describe_surface(ids), 2)


if __name__ == "__main__":
    main()
