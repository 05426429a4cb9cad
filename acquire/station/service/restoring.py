"""Takes a station back to the state of a backup."""

import tempfile
from contextlib import ExitStack, closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from acquire.errors import ShadelabError
from acquire.station.base.clock import Clock, true_time
from acquire.station.base.config import FILE_NAME, Config, read_config, with_database_url
from acquire.station.base.disk import write_whole
from acquire.station.base.home import DATABASE_NAME
from acquire.station.bench import access, spool
from acquire.station.service import archives, replacing
from acquire.station.service.opening import finish_upgrade, open_station
from db import migrate, tallies
from db.database import Database

_WHAT_IS_LEFT_OUT = (
    "readings, voids, decisions and changes of standards and tolerances from after the backup are left out, "
    "so an older result or older values may speak again"
)


@dataclass(frozen=True)
class Restored:
    """`kept` is the folder that has the database which was replaced."""

    kept: Path | None
    warnings: list[str]


def restore(home: Path, source: Path, *, force: bool = False, clock: Clock = true_time) -> Restored:
    """Everything is unpacked and checked before anything is replaced."""
    occupied = (home / FILE_NAME).exists() or (home / DATABASE_NAME).exists()
    if occupied and not force:
        raise ShadelabError(f"{home} holds a station; restore into another --home, or replace it with --force")
    home.mkdir(parents=True, exist_ok=True)
    with ExitStack() as stack:
        staged = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=home, prefix=".restore")))
        archives.unpack(source, staged)
        write_whole(staged / FILE_NAME, with_database_url(staged, "").encode(), secret=True)
        config = read_config(staged)
        with closing(Database(staged / DATABASE_NAME)) as database:
            migrate.ensure_current(database, lambda revision: None, partial(finish_upgrade, config, clock()))
        is_same_station = False
        other_settings = []
        if (home / FILE_NAME).exists():
            station = stack.enter_context(open_station(home, clock=clock))
            if station.config.database.url:
                raise ShadelabError("this station shares a PostgreSQL database; restore into another --home")
            is_same_station = config.station.id == station.config.station.id
            if not is_same_station and access.service_runs(home):
                raise ShadelabError(f"{source} is another station's backup; stop the service first")
            stack.enter_context(access.instruments(station))
            other_settings = _settings_that_differ(config, station.config) if is_same_station else []
            clock = station.now
        journal = stack.enter_context(replacing.writers_held_up(home))
        foreign = _make_ready(home, staged, source, clock)
        if occupied and not is_same_station:
            foreign = spool.files_in(home, spool.WAITING, spool.REFUSED)
        kept = replacing.folder_to_keep(home, "before-restore-") if occupied else None
        warnings = [spool.set_aside(path, spool.FOREIGN) for path in foreign]
        _move_files(staged, home, archives.LOGO_FOLDER, "scans")
        replacing.swap(home, staged, journal, kept)
        # A file that was set aside before the backup has been told of already.
        for path in spool.files_in(staged, spool.WAITING, *(() if occupied else spool.SET_ASIDE)):
            _move(path, home / spool.FOLDER / path.name)
        if not is_same_station:
            if kept and (home / FILE_NAME).exists():
                write_whole(kept / FILE_NAME, (home / FILE_NAME).read_bytes(), secret=True)
            write_whole(home / FILE_NAME, (staged / FILE_NAME).read_bytes(), secret=True)
    return Restored(kept, [*([_WHAT_IS_LEFT_OUT] if occupied else []), *warnings, *other_settings, replacing.WHAT_NEXT])


def _settings_that_differ(of_the_backup: Config, present: Config) -> list[str]:
    """Returns a warning. They stay, as the instruments are plugged in where they are today."""
    names = [name for name in Config.model_fields if getattr(of_the_backup, name) != getattr(present, name)]
    return [f"{FILE_NAME} stays as it is, and differs from the backup's in: {', '.join(names)}"] if names else []


def _make_ready(home: Path, staged: Path, source: Path, clock: Clock) -> list[Path]:
    """Returns the station's spool files that do not go with the backup."""
    replacing.open_its_journal(staged, "restore")
    with open_station(staged, clock=clock) as station:
        foreign = replacing.foreign_spool_files(home, station)
        with station.write() as connection:
            replacing.distrust_the_bench(station, connection)
            tallies.add_up(connection)  # a backup of a shared database has none
            station.audit(connection, "backup restored", "backups", file=source.name.encode(errors="replace").decode())
    return foreign


def _move_files(staged: Path, home: Path, *folders: str) -> None:
    for folder in folders:
        for path in (staged / folder).rglob("*"):
            if path.is_file():
                _move(path, home / path.relative_to(staged))


def _move(path: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    path.replace(target)
