"""Checks a station's set-up, and says how to mend what is wrong."""

import grp
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path

from serial.tools import list_ports

from acquire.errors import ShadelabError
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.bench import access, tray
from acquire.station.bench.rig import FOLDER, Rig
from acquire.station.records import alerts, ledger
from db import copies, migrate
from db.rows import Row

_LEAST_FREE, _LOW_FREE = 200 << 20, 2 << 30


def _finding(check: str, status: str, detail: str, remedy: str | None = None) -> Row:
    return {"check": check, "status": status, "detail": detail, "remedy": remedy}


def _tried(check: str, test: Callable[[], str], remedy: str) -> Row:
    """Most of our errors end in their own remedy, after a semicolon."""
    try:
        return _finding(check, "ok", test())
    except EXPECTED as error:
        cause, _, own = describe(error).rpartition("; ")
        return _finding(check, "problem", cause or own, own if cause else remedy)


def examine(home: Path) -> Iterator[Row]:
    """Each finding's status is `ok`, `note` or `problem`. Only the configured devices are opened."""
    ports = ", ".join(f"{port.device} ({port.description})" for port in list_ports.comports())
    yield _finding("serial ports", "ok", ports or "none are listed")
    configuration = _tried("configuration", lambda: _configuration(home), "correct that line of shadelab.toml")
    yield configuration
    if configuration["status"] != "ok":
        return
    with Station(home) as station:
        yield _disk(home)
        yield _tried("database", lambda: _database(station), "check that it is reachable, or restore a backup")
        if waiting := list((home / "spool").glob("[!.]*")):
            yield _finding(
                "spool", "note", f"{len(waiting)} captures are not in the database", "capture again, or run the service"
            )
        try:
            with access.instruments(station) as rig:
                yield from _spectrophotometer(station, rig)
                yield from _scanner(station, rig)
        except EXPECTED as error:
            yield _finding("instruments", "problem", describe(error), "run the doctor again afterwards")


def _configuration(home: Path) -> str:
    with Station(home) as station:
        for job in station.config.jobs:
            ledger.job_timetable(station, job, station.now())
        alerts.check_urls(station)
        return (
            f"{station.config.station.name}, {station.illuminant}/{station.observer}°"
            + ", simulated" * station.simulated
        )


def _disk(home: Path) -> Row:
    if not os.access(home, os.W_OK):
        return _finding("disk", "problem", f"{home} is not writable", "make this user its owner")
    free = shutil.disk_usage(home).free
    status = "problem" if free < _LEAST_FREE else "note" if free < _LOW_FREE else "ok"
    return _finding(
        "disk",
        status,
        f"{free / (1 << 30):.1f} GiB free",
        None if status == "ok" else "free some room, or add a thin job",
    )


def _database(station: Station) -> str:
    with station.read() as connection:
        revision = migrate.revision(connection)
    if damage := copies.damage(station.database):
        raise ShadelabError(f"{station.database.name} is damaged: {damage}; restore a backup")
    return f"{station.database.name}, schema {revision}"


def _spectrophotometer(station: Station, rig: Rig) -> Iterator[Row]:
    settings = station.config.spectrophotometer
    if settings is None:
        yield _finding("spectrophotometer", "note", "none is configured", "add [spectrophotometer] to shadelab.toml")
        return
    port = Path(settings.port)
    if port.is_absolute() and port.exists() and not os.access(port, os.R_OK | os.W_OK):
        group = str(port.stat().st_gid)
        with suppress(KeyError):
            group = grp.getgrgid(int(group)).gr_name
        remedy = f"run `sudo usermod -aG {group} $USER`, then log in again"
        yield _finding("permissions", "problem", f"this user may not open {port}", remedy)
        return
    if port.name.startswith(("ttyUSB", "ttyACM")):
        yield _finding(
            "port", "note", f"{port} may get another number when replugged", "use its name in /dev/serial/by-id"
        )

    def identify() -> str:
        identity = rig.connect()[0]
        conditions = ", ".join(f"{key} {value}" for key, value in identity.settings.items())
        return f"{identity.model} {identity.serial}: {conditions}"

    yield _tried("spectrophotometer", identify, "check [spectrophotometer] in shadelab.toml")


def _scanner(station: Station, rig: Rig) -> Iterator[Row]:
    settings = station.config.scanner
    if settings is None:
        yield _finding("scanner", "note", "none is configured", "add [scanner] to shadelab.toml")
        return
    if settings.driver == FOLDER:
        folder = station.home / Path(settings.device).expanduser()
        fine = bool(settings.device) and folder.is_dir() and os.access(folder, os.W_OK)
        yield _finding(
            "scanner",
            "ok" if fine else "problem",
            f"folder {folder}",
            None if fine else "make it, writable by this user",
        )
        return
    if settings.driver == "sane":
        if subprocess.run([sys.executable, "-P", "-c", "import sane"], capture_output=True, check=False).returncode:
            yield _finding(
                "libsane",
                "problem",
                "python-sane cannot be loaded",
                "install libsane-dev, then Shadelab's `sane` extra",
            )
            return
        yield _finding("libsane", "ok", "python-sane loads")

    def scan() -> str:
        result = rig.scan([])
        rows, columns, _ = result.pixels.shape
        for box in tray.boxes_of(
            [*tray.strip_places(station.config.tray), *tray.slot_places(station.config.tray)], result.dpi
        ):
            if box.x + box.width / 2 > columns or box.y + box.height / 2 > rows:
                size = f"{columns * 25.4 / result.dpi:.0f} × {rows * 25.4 / result.dpi:.0f} mm"
                raise ShadelabError(
                    f"the scan, {size}, is smaller than the tray; change [tray], or br-x and br-y in the options"
                )
        return f"{result.identity.model}: {8 * result.pixels.itemsize} bits, {result.dpi:g} dpi, options as set"

    yield _tried("scanner", scan, "check [scanner] in shadelab.toml")
