"""Accounts for every due run of every job: done, failed or missed."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Connection, func, select

from acquire.station.base.config import Job
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.base.timetable import Timetable, timetable
from db import rows, schema
from db.errors import StorageError, Unavailable
from db.rows import Row

log = logging.getLogger("shadelab")
GRACE = timedelta(hours=1)
_MOST_LISTED = 1000
t = schema.job_run


def job_timetable(station: Station, job: Job, anchor: datetime) -> Timetable:
    try:
        return timetable(job, station.zone, anchor)
    except ValueError as error:
        raise station.misconfigured(f"job {job.label}", f"cron {job.cron!r}: {error}") from None


def last_run(station: Station, connection: Connection, job: str) -> Row | None:
    return rows.first(
        connection, select(t).where(t.c.station_id == station.id, t.c.job == job).order_by(t.c.due_at.desc())
    )


def list_runs(station: Station, limit: int | None) -> list[Row]:
    columns = (t.c[name] for name in ("job", "due_at", "status", "runs", "message", "started_at", "ended_at"))
    with station.read() as connection:
        return rows.fetch(
            connection, select(*columns).where(t.c.station_id == station.id).order_by(t.c.id.desc()).limit(limit)
        )


def fail_open_runs(connection: Connection, why: str, *which: ColumnElement[bool]) -> None:
    connection.execute(t.update().where(*which, t.c.status == "running").values(status="failed", message=why))


class Ledger:
    """One job's account. The scheduler only calls `tick`; what is due follows from the clock and the record.

    Entries wait in memory while the database is away, and the job runs all the same.
    """

    def __init__(self, station: Station, job: Job, work: Callable[[], str]) -> None:
        self._station, self._job, self._work = station, job, work
        self._unwritten: dict[datetime, Row] = {}
        self._one_at_a_time = threading.Lock()
        self._started = self._ended = station.now()
        try:
            with station.read() as connection:
                last = last_run(station, connection, job.label)
            self._downtime_known = True
        except Unavailable:
            last, self._downtime_known = None, False
        self._tidied = False
        self.timetable = job_timetable(station, job, last["due_at"] if last else self._started)
        # A new interval job is due at once.
        self._accounted = last["due_at"] if last else self._started - timedelta(microseconds=1)

    def tick(self, *, run: bool = True) -> None:
        """Run the latest due run if it is less than an hour late. Any before it were missed."""
        with self._one_at_a_time:
            now = self._station.now()
            latest = self._miss(self._accounted, now)
            if latest is not None:
                self._accounted = latest
                if run and now - latest <= GRACE:
                    self._run(latest)
            self._write()

    def _miss(self, start: datetime, end: datetime) -> datetime | None:
        listed: deque[datetime] = deque(maxlen=_MOST_LISTED)
        count = 0
        for due in self.timetable.between(start, end):
            listed.append(due)
            count += 1
        for due in listed:
            why = "the run before it was still going" if due < self._ended else "the service was held up or asleep"
            why = "the service was not running" if due < self._started else why
            self._unwritten[due] = {"status": "missed", "runs": 1, "message": why}
        if count > len(listed):
            self._unwritten[listed[0]]["runs"] += count - len(listed)
        if count > 1:
            log.warning("job %s: %d runs were missed", self._job.label, count - 1)
        return listed[-1] if listed else None

    def _run(self, due: datetime) -> None:
        entry = {"status": "running", "runs": 1, "message": None, "started_at": self._station.now()}
        self._unwritten[due] = entry
        self._write()
        try:
            status, message = "done", self._work()
        except EXPECTED as error:
            status, message = "failed", describe(error)
        except Exception as error:
            log.exception("job %s met a fault in Shadelab", self._job.label)
            status, message = "failed", f"{type(error).__name__}: {error}"
        log.log(logging.INFO if status == "done" else logging.ERROR, "job %s %s: %s", self._job.label, status, message)
        self._ended = self._station.now()
        self._unwritten[due] = {**entry, "status": status, "message": message, "ended_at": self._ended}

    def _write(self) -> None:
        if self._tidied and not self._unwritten:
            return
        try:
            with self._station.write() as connection:
                ours = {"station_id": self._station.id, "job": self._job.label}
                mine = [t.c[name] == value for name, value in ours.items()]
                if not self._tidied:
                    self._tidy(connection, mine)
                if self._unwritten:
                    # The first of them may be there already, as running or from a commit we never heard of.
                    connection.execute(t.delete().where(*mine, t.c.due_at >= min(self._unwritten)))
                    entries = [{**ours, "due_at": due, **entry} for due, entry in sorted(self._unwritten.items())]
                    rows.insert_many(connection, t, entries)
            self._unwritten, self._tidied, self._downtime_known = {}, True, True
        except StorageError as error:
            log.warning("job %s: its record must wait: %s", self._job.label, describe(error))

    def _tidy(self, connection: Connection, mine: list[ColumnElement[bool]]) -> None:
        """Close what a killed service left open, and count the downtime if that could not be done at the start."""
        fail_open_runs(connection, "the service was stopped in the middle of it", *mine)
        if not self._downtime_known and (last := connection.scalar(select(func.max(t.c.due_at)).where(*mine))):
            self._miss(last, self._started - timedelta(microseconds=1))
