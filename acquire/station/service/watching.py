"""The watch job: imports the files that appear in a folder."""

import time
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from acquire.exchange.records import ReadOptions
from acquire.station.base.config import Job
from acquire.station.base.home import Station
from acquire.station.files import importing
from acquire.station.records import alerts
from acquire.station.service.ledger import Done

_SETTLED_S = 2.0
_LONGEST_FILE_NAME = 200


class _State(NamedTuple):
    changed_ns: int
    size: int


def take_files(station: Station, job: Job) -> Done:
    """Import each file that has stopped changing, then move it to `done` or `rejected`."""
    folder = station.home / Path(job.folder or "").expanduser()
    if folder.resolve() == station.home.resolve():
        raise station.misconfigured(f"job {job.label}", "the watched folder cannot be the station's own")
    folder.mkdir(exist_ok=True)
    paths = _settled_files(folder)
    options = ReadOptions(rgb_max=job.rgb_max)
    rejections = []
    warnings = []
    too_large = []
    for path in paths:
        try:
            result = importing.import_files(station, [path], options, material=job.material, unattended=True)
        except importing.NoRoom as error:  # it waits, and the smaller ones go on
            too_large.append(str(error))
            continue
        reasons = [f"{one.where}: {one.reason}" for one in result.rejected]
        _shelve(station, path, reasons)
        if reasons:
            with station.write() as connection:  # the job's next run would hide it
                message = f"{path.name} was not taken whole, and is in the folder `rejected`; first {reasons[0]}"
                alerts.note_event(station, connection, alerts.FILE_REJECTED, message)
        rejections += reasons
        warnings += result.warnings
    problems = [f"{len(rejections)} records rejected; first {rejections[0]}"] if rejections else []
    return Done(f"{len(paths) - len(too_large)} files taken", warnings, problems + too_large)


def _shelve(station: Station, path: Path, reasons: list[str]) -> None:
    shelf = path.parent / ("rejected" if reasons else "done")
    shelf.mkdir(exist_ok=True)
    shelved = path.rename(shelf / f"{station.now():%Y%m%dT%H%M%S.%f}-{path.name[-_LONGEST_FILE_NAME:]}")
    if reasons:
        shelved.with_name(shelved.name + ".why.txt").write_text("\n".join(reasons) + "\n", "utf-8", "replace")


def _states(folder: Path) -> dict[Path, _State]:
    found = {}
    for path in folder.iterdir():
        is_temporary = path.name.startswith((".", "~")) or path.suffix in (".part", ".tmp")
        with suppress(FileNotFoundError):
            if path.is_file() and not is_temporary:
                stat = path.stat()
                found[path] = _State(stat.st_mtime_ns, stat.st_size)
    return found


def _settled_files(folder: Path) -> list[Path]:
    """Oldest first."""
    before = _states(folder)
    if not before:
        return []
    time.sleep(_SETTLED_S)
    unchanged = [path for path, state in _states(folder).items() if before.get(path) == state]
    return sorted(unchanged, key=lambda path: before[path])
