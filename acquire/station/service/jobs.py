"""What each kind of job does. A job returns a line for its record, or raises."""

import time
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from acquire.errors import ShadelabError
from acquire.exchange.records import ReadOptions
from acquire.station.base.config import Job
from acquire.station.base.home import Station
from acquire.station.bench import capture, storing, validity
from acquire.station.bench.access import SharedRig
from acquire.station.files import importing
from acquire.station.modelling import fitting
from acquire.station.records import alerts
from acquire.station.reports import status
from acquire.station.service import backups
from db import rows, schema
from db.errors import StorageError

_FIRST_PAUSE, _LONGEST_PAUSE = timedelta(seconds=5), timedelta(minutes=15)
_SETTLED_S = 2.0


class Jobs:
    def __init__(self, station: Station, shared: SharedRig) -> None:
        self._station, self._shared = station, shared
        self._pauses: dict[capture.Part, tuple[timedelta, datetime, str]] = {}

    def work_for(self, job: Job) -> Callable[[], str]:
        return lambda: str(getattr(self, f"_{job.kind}")(job))

    def keep_watch(self) -> None:
        """Store what is spooled, raise and clear alerts, and send them."""
        station = self._station
        with suppress(StorageError):
            storing.drain_spool(station)
            with station.read() as connection:
                conditions = status.conditions(station, connection)
                if validity.is_under_way(validity.latest(station, connection), station.now()):
                    del conditions["calibration"]
            alerts.set_conditions(station, conditions)
            alerts.send(station)

    def _capture(self, job: Job) -> str:
        """An instrument that fails is left alone for a pause that doubles each time."""
        now = self._station.now()
        resting = {part: cause for part, (_, until, cause) in self._pauses.items() if now < until}
        outcome = capture.Outcome()
        with self._shared.hold() as rig, suppress(capture.NothingLoaded):
            outcome = capture.capture(self._station, rig, parts=[part for part in capture.PARTS if part not in resting])
        if outcome.no_scan_waiting:
            del outcome.failures["scanner"]
        for part in outcome.read:
            self._pauses.pop(part, None)
        for part, cause in outcome.failures.items():
            pause = min(2 * self._pauses[part][0], _LONGEST_PAUSE) if part in self._pauses else _FIRST_PAUSE
            self._pauses[part] = pause, now + pause, cause
        problems = [*outcome.failures.values(), *(f"waiting to reconnect after: {cause}" for cause in resting.values())]
        if not outcome.read and not problems:
            return "no scan was waiting" if outcome.no_scan_waiting else "nothing is loaded"
        result = (
            f"spooled, as {outcome.spooled}"
            if outcome.spooled
            else f"{len(outcome.measurement_ids)} measurements stored"
        )
        if problems:
            raise ShadelabError("; ".join([*problems, result]))
        return result

    def _watch(self, job: Job) -> str:
        """Import each file that has stopped changing, then move it to `done` or `rejected`."""
        station, taken = self._station, 0
        problems: list[str] = []
        folder = station.home / Path(job.folder or "").expanduser()
        if folder.resolve() == station.home.resolve():
            raise station.misconfigured(f"job {job.label}", "the watched folder cannot be the station's own")
        folder.mkdir(exist_ok=True)
        for path in _settled_files(folder):
            with station.read() as connection:
                first_id = rows.next_id(connection, schema.measurement)
            result = importing.import_files(station, [path], ReadOptions(rgb_max=job.rgb_max), material=job.material)
            with station.write() as connection:
                alerts.note_failed_batches(station, connection, first_id)
            shelf = folder / ("rejected" if result.rejected else "done")
            shelf.mkdir(exist_ok=True)
            shelved = path.rename(shelf / f"{station.now():%Y%m%dT%H%M%S.%f}-{path.name[-200:]}")
            reasons = [f"{entry['where']}: {entry['reason']}" for entry in result.rejected]
            if reasons:
                shelved.with_name(shelved.name + ".why.txt").write_text("\n".join(reasons) + "\n", "utf-8", "replace")
            taken, problems = taken + 1, problems + reasons
        if problems:
            raise ShadelabError(f"{taken} files taken, {len(problems)} records rejected; first {problems[0]}")
        return f"{taken} files taken"

    def _drift(self, job: Job) -> str:
        """Scan the reference strip alone. The tiles need a person, so they are not checked."""
        with self._shared.hold() as rig:
            drift = capture.check_strip(self._station, rig)
        if drift is None:
            raise ShadelabError("the strip has no baseline, or is not seen; calibrate")
        return f"the scanner's light has changed by {drift:+.1f}% since calibration"

    def _refit(self, job: Job) -> str:
        fitted = fitting.refit(self._station)
        return (
            "; ".join(f"{row['material']} version {row['version']}: {row['decision']}" for row in fitted)
            or "no new pairs"
        )

    def _backup(self, job: Job) -> str:
        folder = self._station.home / Path(job.folder or "backups").expanduser()
        return f"wrote {backups.back_up_in_turn(self._station, folder, job.keep)}"

    def _thin(self, job: Job) -> str:
        return f"the images of {backups.thin(self._station, timedelta(days=job.keep_days))} scans were removed"


def _settled_files(folder: Path) -> list[Path]:
    def state() -> dict[Path, tuple[int, int]]:
        found = {}
        for path in folder.iterdir():
            with suppress(FileNotFoundError):
                if path.is_file() and path.name[0] not in ".~" and path.suffix not in (".part", ".tmp"):
                    found[path] = (stat := path.stat()).st_mtime_ns, stat.st_size
        return found

    if before := state():
        time.sleep(_SETTLED_S)
    return sorted((path for path, seen in state().items() if before.get(path) == seen), key=before.__getitem__)
