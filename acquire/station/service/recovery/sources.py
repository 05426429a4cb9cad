"""Finds the backups that a recovery may use, and the files in them that the station has lost."""

import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from acquire.station.base.config import FILE_NAME, read_config
from acquire.station.base.disk import write_whole
from acquire.station.base.failures import NotFound, describe
from acquire.station.base.home import DATABASE_NAME, Station
from acquire.station.bench import spool
from acquire.station.records import scan_files
from acquire.station.records.scan_files import Image
from acquire.station.service import archives, backups, replacing
from acquire.station.service.recovery.results import Recovery
from db import private, schema, tables, tallies
from db.database import Database
from db.errors import StorageError
from db.journal.history import History
from db.rebuilding.wreck import Wreck

_DAMAGED = "damaged"
_LOST_IMAGE = "it was damaged, and no backup had it"


def named(places: Sequence[Path]) -> list[Path]:
    """Each is a backup or a folder of them."""
    for place in places:
        if not place.exists():
            raise NotFound(f"{place}: there is no such backup or folder")
    return [path for place in places for path in (place.glob("*.zip") if place.is_dir() else [place])]


def bring_back_the_configuration(home: Path, places: Sequence[Path]) -> list[str]:
    """If it is missing. Returns warnings."""
    if (home / FILE_NAME).exists():
        return []
    own = (home / backups.FOLDER).glob("*.zip")
    with closing(archives.Shelf(archives.newest_first([*own, *named(places)]))) as shelf:
        if not home.is_dir() or (content := shelf.find(FILE_NAME)) is None:
            return []
    write_whole(home / FILE_NAME, content, secret=True)
    return [f"{FILE_NAME} was missing, and is now that of the last backup; look through the settings"]


def candidates(station: Station, places: Sequence[Path]) -> list[Path]:
    """Newest first."""
    own = backups.at_hand(station)
    return archives.newest_first({path.resolve() for path in (*own, *named(places))})


def _unpacked(station: Station, path: Path, folder: Path) -> None:
    archives.unpack(path, folder, folders=())
    theirs = read_config(folder).station
    if (theirs.id or theirs.name) != station.uid:
        raise archives.BadBackup(f"{path} is another station's backup")


def take_the_last_good(
    station: Station, paths: list[Path], history: History, wreck: Wreck | None, staged: Path, result: Recovery
) -> None:
    """Its database, or else an empty file, becomes that of the scratch station."""
    for path in paths:
        with tempfile.TemporaryDirectory(dir=staged) as folder:
            database = Path(folder) / DATABASE_NAME
            try:
                _unpacked(station, path, Path(folder))
            except archives.BadBackup as error:
                result.warnings.append(f"{describe(error)}, so it was passed over")
                continue
            with closing(Wreck(database)) as copy:
                state = None if wreck and wreck.has_left(copy) else copy.state
            if state and history.place_of(state) is not None:
                database.replace(staged / DATABASE_NAME)
                result.backup = path
                return
    private.create(staged / DATABASE_NAME)


def databases_in(station: Station, paths: list[Path], wreck: Wreck | None, staged: Path) -> Iterator[Wreck]:
    for path in paths:
        with tempfile.TemporaryDirectory(dir=staged) as folder, suppress(archives.BadBackup):
            _unpacked(station, path, Path(folder))
            with closing(Wreck(Path(folder) / DATABASE_NAME)) as copy:
                if not (wreck and wreck.has_left(copy)):
                    yield copy


def copy_of_the_damaged(home: Path, staged: Path) -> Wreck | None:
    """SQLite changes a file that it opens, and this one is to be kept as it is."""
    folder = staged / _DAMAGED
    folder.mkdir()
    for suffix in ("", *replacing.BESIDE_THE_DATABASE):
        if suffix != "-shm" and (path := home / f"{DATABASE_NAME}{suffix}").is_file():
            _copy_what_can_be_read(path, private.create(folder / path.name))
    if not (folder / DATABASE_NAME).exists():
        return None
    wreck = Wreck(folder / DATABASE_NAME)
    if isinstance(said := wreck.revision, str) and said.isdigit() and said > schema.HEAD and len(said) == 4:
        wreck.close()
        raise ShadelabError(f"the database's schema {said} is newer than this Shadelab's; upgrade, then recover")
    return wreck


def wrong_totals_of_the_damaged(staged: Path) -> list[str]:
    """The new database's are all added up afresh, so this is only to tell of them."""
    path = staged / _DAMAGED / DATABASE_NAME
    if path.exists():
        with suppress(StorageError, UnicodeError), closing(Database(path)) as database, database.read() as connection:
            return ["the summaries' totals"] if tallies.wrong_blocks(connection) else []
    return []


def _copy_what_can_be_read(path: Path, target: Path, block: int = 1 << 16) -> None:
    """What a failing disk cannot give becomes zeros."""
    with path.open("rb", buffering=0) as source, target.open("wb") as copy:
        for offset in range(0, path.stat().st_size, block):
            source.seek(offset)
            try:
                content = source.read(block)
            except OSError:
                content = bytes(block)
            copy.write(content)


def spool_files_of(backup: Path | None, staged: Path) -> list[Path]:
    """Unpacked into the scratch station. Most will have been stored since."""
    if backup:
        with closing(archives.Shelf([backup])) as shelf:
            for name in archives.names_in(backup, spool.FOLDER):
                if name.endswith(spool.WAITING) and (content := shelf.find(name)):
                    write_whole(staged / name, content)
    return spool.files_in(staged, spool.WAITING)


def sort_out_images(
    station: Station, connection: Connection, home: Path, shelf: archives.Shelf, result: Recovery
) -> list[Image]:
    """Returns the damaged and the missing. Those that no backup has are marked as lost."""
    damaged = [image for image in scan_files.images(station, connection) if not image.is_whole(home)]
    for image in damaged:
        if shelf.find(image.path, image.sha256) is not None:
            result.mended.append(image.path)
            continue
        result.lost_scans.append(image.path)
        scan = tables.scans.get(connection, image.scan_id)
        files = [replace(file, lost=_LOST_IMAGE) if file.path == image.path else file for file in scan.files]
        overlay = None if scan.overlay == image.path else scan.overlay
        tables.scans.change(connection, scan, scan._replace(files=files, overlay=overlay))
    return damaged


def bring_back_images(home: Path, images: list[Image], shelf: archives.Shelf, kept: Path) -> None:
    for image in images:
        keep(home / image.path, home, kept)
        if (content := shelf.find(image.path, image.sha256)) is not None:
            write_whole(home / image.path, content)


def keep(path: Path, home: Path, kept: Path) -> None:
    """Move a damaged file out of the station's way."""
    if path.exists():
        target = kept / path.relative_to(home)
        target.parent.mkdir(parents=True, exist_ok=True)
        shutil.move(path, target)
