"""Backs a live station up into one zip file, restores it, and thins old scan images."""

import json
import re
import shutil
import tempfile
import zipfile
import zlib
from contextlib import closing, suppress
from datetime import timedelta
from pathlib import Path

from sqlalchemy import select

from acquire.errors import ShadelabError
from acquire.station.base.config import FILE_NAME, read_config, with_database_url
from acquire.station.base.disk import replacing, write_whole
from acquire.station.base.failures import describe
from acquire.station.base.home import DATABASE_NAME, Station
from acquire.station.bench import access
from acquire.station.records import ledger, loads
from db import copies, migrate, rows, schema
from db.database import Database
from db.errors import StorageError

_MANIFEST = "shadelab-backup.json"
_FORMAT = 1
_KEPT_FOLDERS = ("scans", "spool")


def back_up(station: Station, target: Path | None = None) -> Path:
    if target is None:
        (station.home / "backups").mkdir(exist_ok=True)
        target = station.home / "backups" / f"manual-{station.now():%Y%m%dT%H%M%S.%fZ}.zip"
    if target.exists() and not zipfile.is_zipfile(target):
        raise ShadelabError(f"{target} exists and is no backup; name another file")
    station.id  # noqa: B018 - opens the database, which refuses a newer one
    with (
        tempfile.TemporaryDirectory(dir=station.home, prefix=".backup") as folder,
        replacing(target) as scratch,
        zipfile.ZipFile(scratch, "w", strict_timestamps=False) as archive,
    ):
        # The spool before the database and the scans after it: a capture on its way is then in one or
        # the other, and every stored scan has its image.
        _add_folder(archive, station.home, "spool")
        copies.snapshot(station.database, Path(folder) / DATABASE_NAME)
        archive.write(Path(folder) / DATABASE_NAME, DATABASE_NAME, zipfile.ZIP_DEFLATED, 1)
        _add_folder(archive, station.home, "scans")
        archive.write(station.home / FILE_NAME, FILE_NAME)
        archive.writestr(_MANIFEST, json.dumps({"format": _FORMAT, "made_at": station.now().isoformat()}))
    return target


def _add_folder(archive: zipfile.ZipFile, home: Path, name: str) -> None:
    for path in sorted((home / name).rglob("[!.]*")):
        with suppress(FileNotFoundError):  # stored or thinned meanwhile
            if path.is_file():
                archive.write(path, path.relative_to(home).as_posix())


def back_up_in_turn(station: Station, folder: Path, keep: int) -> Path:
    """Write a new backup, then remove all but the last `keep` that this job wrote."""
    folder.mkdir(exist_ok=True)
    prefix = f"scheduled-{re.sub(r'[^A-Za-z0-9]', '_', station.uid)[:8]}-"
    path = back_up(station, folder / f"{prefix}{station.now():%Y%m%dT%H%M%SZ}.zip")
    for old in sorted(folder.glob(f"{prefix}*.zip"))[:-keep]:
        old.unlink()
    return path


def restore(home: Path, source: Path, *, force: bool = False) -> Path | None:
    """Everything is unpacked and checked before anything is replaced. Returns where the old state was kept."""
    occupied = (home / FILE_NAME).exists() or (home / DATABASE_NAME).exists()
    if occupied and not force:
        raise ShadelabError(f"{home} holds a station; restore into another --home, or replace it with --force")
    home.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=home, prefix=".restore") as folder:
        staged = Path(folder)
        _unpack(source, staged)
        with closing(Database(staged / DATABASE_NAME)) as database:
            if damage := copies.damage(database):
                raise ShadelabError(f"{source}: its database is damaged: {damage}")
            migrate.ensure_current(database, lambda revision: None)
            with database.write() as connection:
                ledger.fail_open_runs(connection, "a backup taken in the middle of it was restored")
        if not (home / FILE_NAME).exists():
            return _put_in_place(staged, home, None)
        with Station(home) as station:
            if station.config.database.url:
                raise ShadelabError("this station shares a PostgreSQL database; restore into another --home")
            if read_config(staged).station.id != station.config.station.id and access.service_runs(home):
                raise ShadelabError(f"{source} is another station's backup; stop the service first")
            with access.instruments(station):
                return _put_in_place(staged, home, station)


def _unpack(source: Path, folder: Path) -> None:
    try:
        with zipfile.ZipFile(source) as archive:
            if json.loads(archive.read(_MANIFEST))["format"] > _FORMAT:
                raise ShadelabError(f"{source} was made by a later Shadelab; upgrade first")
            ours = [name for name in archive.namelist() if name.partition("/")[0] in _KEPT_FOLDERS]
            members = [archive.getinfo(name) for name in (DATABASE_NAME, FILE_NAME, *ours)]
            if sum(member.file_size for member in members) > shutil.disk_usage(folder).free:
                raise ShadelabError(f"{source}: the disk has no room to unpack it")
            archive.extractall(folder, members)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError) as error:
        raise ShadelabError(f"{source}: not a whole Shadelab backup ({describe(error)})") from error


def _put_in_place(staged: Path, home: Path, station: Station | None) -> Path | None:
    live, kept = home / DATABASE_NAME, None
    if live.exists():
        kept = Path(tempfile.mkdtemp(prefix="before-restore-", dir=_made(home / "backups")))
        try:
            with closing(Database(live)) as database:
                copies.snapshot(database, kept / DATABASE_NAME)
        except StorageError:  # too damaged to copy, so it is moved aside as it is
            for path in home.glob(f"{DATABASE_NAME}*"):
                path.replace(kept / path.name)
    for name in _KEPT_FOLDERS:
        for path in (staged / name).rglob("*"):
            if path.is_file():
                target = home / path.relative_to(staged)
                path.replace(_made(target.parent) / target.name)
    # Through SQLite, page by page, so that a running service sees one clean change.
    with closing(Database(staged / DATABASE_NAME)) as database:
        copies.snapshot(database, live)
    (home / loads.NOTE).unlink(missing_ok=True)
    if station is None or read_config(staged).station.id != station.config.station.id:
        if station and kept:
            shutil.copy(home / FILE_NAME, kept)
        write_whole(home / FILE_NAME, with_database_url(staged, "").encode())
    return kept


def _made(folder: Path) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    return folder


def thin(station: Station, age: timedelta) -> int:
    """Remove the full images of scans older than `age`, except a scan that gave a pair, a fail or a flag
    for the first time. Readings and overlay pictures stay."""
    s, r, m = schema.scan, schema.reading, schema.measurement
    paired = select(schema.pair.c.id).where(schema.pair.c.scanner_reading_id == r.c.id).exists()
    telling = r.c.is_repeat.is_(False) & (r.c.flag.is_not(None) | (m.c.verdict == "fail"))
    evidence = select(r.c.scan_id).join(m, m.c.reading_id == r.c.id).where(r.c.scan_id.is_not(None), paired | telling)
    old = (schema.capture.c.station_id == station.id) & (schema.capture.c.taken_at < station.now() - age)
    with station.read() as connection:
        query = (
            select(s.c.id, s.c.files).join(schema.capture).where(old, s.c.thinned_at.is_(None), s.c.id.not_in(evidence))
        )
        scans = rows.fetch(connection, query)
    for part in rows.chunks(scans, 200):
        with station.write() as connection:
            for scan in part:
                for file in scan["files"]:
                    (station.home / file["path"]).unlink(missing_ok=True)
                rows.update(connection, s, scan["id"], thinned_at=station.now())
    return len(scans)
