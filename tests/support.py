"""Ways to work a station from a test."""

import io
import json
import os
import re
import subprocess
import sys
import threading
import time
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from acquire.cli.app import run
from acquire.colour import spectrum_to_XYZ
from acquire.station.bench import routine
from acquire.station.bench.access import make_rig
from acquire.station.bench.capture import capture
from acquire.station.modelling import fitting
from acquire.station.records import loads, queries, samples
from acquire.station.service import creation
from acquire.station.service.opening import open_station
from db.documents import as_document
from tests import warm

USUAL_DPI = 50
COARSE_DPI = 30  # a third of the pixels
BANDS = list(range(400, 701, 10))
GREY = np.full(31, 0.3)
# A ripple less its visible part: it matches the grey in daylight, but not under TL84's lines.
RIPPLE = 0.06 * np.cos((np.array(BANDS) - 545) / 8)
DAYLIGHT = spectrum_to_XYZ(np.eye(31), BANDS, illuminant="D65", observer=10)
METAMER = GREY + RIPPLE - DAYLIGHT @ np.linalg.pinv(DAYLIGHT) @ RIPPLE


@dataclass
class Result:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    def refused(self, *causes):
        """Exit status 1 with one error line that names every cause."""
        errors = [line for line in self.err.splitlines() if line.startswith("error: ")]
        return self.status == 1 and len(errors) == 1 and all(cause in errors[0] for cause in causes)


class Shadelab:
    """Runs the command in this process."""

    is_warm = False  # the tests set it; the benchmarks do not

    def __init__(self, home):
        self.home = home

    def __call__(self, *arguments):
        out, err = io.StringIO(), io.StringIO()
        with redirect_stdout(out), redirect_stderr(err):
            try:
                run(["--home", str(self.home), *map(str, arguments)])
            except SystemExit as end:
                return Result(end.code or 0, out.getvalue(), err.getvalue())
        raise AssertionError("the command did not exit")

    def ok(self, *arguments):
        result = self(*arguments)
        assert result.status == 0, result.err
        return result

    def json(self, *arguments):
        return self.ok(*arguments, "--format", "json").json

    def spawn(self, *arguments, env=None, cold=False, **more):
        """As a process: a new interpreter or, in a test that does not ask for a `cold` one, a fork of a warm one."""
        is_warm = self.is_warm and not cold
        start = warm.Process if is_warm else subprocess.Popen
        program = [warm.program()] if is_warm else [sys.executable, "-m", "acquire.cli"]
        command = [*program, "--home", str(self.home), *map(str, arguments)]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        return start(command, text=True, env={**os.environ, **(env or {})}, **{**pipes, **more})

    def configure(self, old="", new="", *, add=""):
        path = self.home / "shadelab.toml"
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1) + "\n" + add)


class Clock:
    def __init__(self, now=datetime(2026, 3, 16, 7, tzinfo=UTC)):
        self.now = now

    def __call__(self):
        return self.now

    def advance(self, **length):
        self.now += timedelta(**length)


class Lab:
    """A simulated station on a fake clock, with its bench within reach. Results come as their JSON has them."""

    dpi = USUAL_DPI  # the tests set a lower one; the benchmarks do not

    def __init__(self, home, extra_config="", *, existing=False, now=None, dpi=None):
        if not existing:
            creation.create(home, simulated=True)
            Shadelab(home).configure(f"dpi = {USUAL_DPI}", f"dpi = {dpi or self.dpi}")
        self.cli = Shadelab(home)
        self.clock = Clock(now or datetime.now(UTC) - timedelta(minutes=2)) if existing else Clock()
        self.cli.configure(add=extra_config)
        self.station = self.rig = None
        self.warnings = []  # of the last capture
        self._chance = np.random.default_rng([existing, *home.name.encode()])
        self.reopen()

    def reopen(self):
        self.close()
        self.station = open_station(self.cli.home, clock=self.clock)
        self.rig = make_rig(self.station)
        self.rig.lamp = lambda now: (1, 1, 1)
        self.rig.bench.chance = self._chance

    def close(self):
        if self.station:
            self.rig.close()
            self.station.database.close()

    def calibrate(self, **options):
        self.clock.advance(seconds=1)
        return as_document(routine.calibrate(self.station, self.rig, None, **options))

    def capture(self, *parts):
        self.clock.advance(seconds=1)
        outcome = capture(self.station, self.rig, parts=parts or ("spectro", "scanner"), repeats=1)
        assert not outcome.problems
        self.warnings = outcome.warnings
        return as_document(queries.by_ids(self.station, outcome.measurement_ids))

    def scan(self, *names, **register):
        loads.declare(self.station, "tray", names, **register)
        return self.capture("scanner")

    def read(self, name, **register):
        loads.declare(self.station, "port", [name], **register)
        return self.capture("spectro")[0]

    def pair(self, *names, **register):
        self.scan(*names, **register)
        return [self.read(name) for name in names]

    def train(self):
        """Calibrate, fit polyester, and define the standard `teal` with three paired batches."""
        self.calibrate()
        samples.add_standard(self.station, "teal", "polyester")
        self.pair("teal", *(f"fabric-{number}" for number in range(19)), material="polyester")
        self.pair("teal-1", "teal-2", "teal-3", standard="teal")
        return as_document(fitting.fit(self.station, "polyester"))

    def work_list(self):
        return [row["sample"] for row in self.cli.json("worklist")]

    def count(self, table):
        with self.station.read() as connection:
            return connection.exec_driver_sql(f"SELECT count(*) FROM {table}").scalar()


def write_table(path, *rows):
    """Rows are dicts. `curve` is one level or 31 values, and becomes the wavelength columns."""
    flat = []
    for row in map(dict, rows):
        if (curve := row.pop("curve", None)) is not None:
            row.update(zip(BANDS, [curve] * 31 if isinstance(curve, float) else curve, strict=True))
        flat.append(row)
    keys = list(dict.fromkeys(key for row in flat for key in row))
    lines = [keys, *([row.get(key, "") for key in keys] for row in flat)]
    path.write_text("".join(",".join(map(str, line)) + "\n" for line in lines), encoding="utf-8")
    return path


def rows_of(source, target, first, last):
    """Rows `first` to `last` of a CSV file, counted from 1, under its header."""
    lines = source.read_text().splitlines(keepends=True)
    target.write_text("".join([lines[0], *lines[first : last + 1]]))
    return target


@contextmanager
def service(command, **options):
    """Runs `shadelab run` as a process. Yields it, with the console's address as `url`."""
    with command.spawn("run", "--port", 0, **options) as process:
        try:
            said = ""
            while not (address := re.search(r"http://\S+?(?=/ )", said)):
                line = process.stderr.readline()
                assert line, said
                said += line
            process.url = address[0]
            threading.Thread(target=process.stderr.read, daemon=True).start()
            yield process
        finally:
            process.terminate()
            process.wait(60)


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return result
