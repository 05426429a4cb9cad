"""Accounts for every due run of every job: done, failed or missed."""

import logging
import threading
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime, timedelta

from sqlalchemy import ColumnElement, Connection, func, select

from acquire.station.base.config import Job
from acquire.station.base.failures import EXPECTED, describe
from acquire.station.base.home import Station
from acquire.station.records import runs
from db import schema, tables
from db.errors import StorageError, Unavailable
from db.records import NEW, JobRun, RunStatus

log = logging.getLogger("shadelab")
GRACE = timedelta(hours=1)
_MOST_LISTED = 1000
_MOST_WARNINGS_RECORDED = 20
_TICK = timedelta(microseconds=1)
t = schema.job_run


@dataclass(frozen=True)
class Done:
    """What a job did. With `problems` its run counts as failed."""

    summary: str
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    @property
    def message(self) -> str:
        warnings = [f"warning: {warning}" for warning in self.warnings[:_MOST_WARNINGS_RECORDED]]
        if more := len(self.warnings) - len(warnings):
            warnings.append(f"{more} more warnings are in the service's log")
        return "; ".join([*self.problems, self.summary, *warnings])


class Ledger:
    """One job's account. The scheduler only calls `tick`; what is due follows from the clock and the record.

    Entries wait in memory while the database is away, and the job runs all the same.
    """

    def __init__(self, station: Station, job: Job, work: Callable[[], Done]) -> None:
        self._station = station
        self._job = job
        self._work = work
        self._unwritten: dict[datetime, JobRun] = {}
        self._one_at_a_time = threading.Lock()
        self._started = station.now()
        self._ended = self._started
        self._tidied = False
        self._downtime_known = True
        try:
            with station.read() as connection:
                last = runs.last_run(station, connection, job.label)
        except Unavailable:
            last = None
            self._downtime_known = False
        self.timetable = runs.job_timetable(station, job, last.due_at if last else self._started)
        # A new interval job is due at once.
        self._accounted = last.due_at if last else self._started - _TICK

    def change(self, job: Job, work: Callable[[], Done]) -> None:
        """Take the same job's new settings. A run under way ends with the old ones."""
        self._job = job
        self._work = work

    def start_anew(self) -> None:
        """Follow the job's timetable from now: what it would have asked for earlier was not missed."""
        now = self._station.now()
        self._accounted = now - _TICK
        self.timetable = runs.job_timetable(self._station, self._job, now)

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

    def _entry(self, due: datetime, status: RunStatus) -> JobRun:
        """The station's id is filled in when it is written, since the database may be away until then."""
        return JobRun(NEW, self._job.label, due, status)

    def _miss(self, start: datetime, end: datetime) -> datetime | None:
        """Enters every run due in that time as missed, and returns the last."""
        listed: deque[datetime] = deque(maxlen=_MOST_LISTED)
        count = 0
        for due in self.timetable.between(start, end):
            listed.append(due)
            count += 1
        for due in listed:
            stands_for = 1 + count - len(listed) if due == listed[0] else 1
            self._unwritten[due] = self._entry(due, "missed")._replace(runs=stands_for, message=self._why_missed(due))
        if count > 1:
            log.warning("job %s: %d runs were missed", self._job.label, count - 1)
        return listed[-1] if listed else None

    def _why_missed(self, due: datetime) -> str:
        if due < self._started:
            return "the service was not running"
        return "the run before it was still going" if due < self._ended else "the service was held up or asleep"

    def _run(self, due: datetime) -> None:
        entry = self._entry(due, "running")._replace(started_at=self._station.now())
        self._unwritten[due] = entry
        self._write()
        status, message = self._outcome()
        log.log(logging.INFO if status == "done" else logging.ERROR, "job %s %s: %s", self._job.label, status, message)
        self._ended = self._station.now()
        self._unwritten[due] = entry._replace(status=status, message=message, ended_at=self._ended)

    def _outcome(self) -> tuple[RunStatus, str]:
        try:
            done = self._work()
        except EXPECTED as error:
            return "failed", describe(error)
        except Exception as error:
            log.exception("job %s met a fault in Shadelab", self._job.label)
            return "failed", f"{type(error).__name__}: {error}"
        for warning in done.warnings:
            log.warning("job %s: %s", self._job.label, warning)
        return "failed" if done.problems else "done", done.message

    def _write(self) -> None:
        if self._tidied and not self._unwritten:
            return
        try:
            with self._station.write() as connection:
                mine = [t.c.station_id == self._station.id, t.c.job == self._job.label]
                if not self._tidied:
                    self._tidy(connection, mine)
                if self._unwritten:
                    # The first of them may be there already, as running or from a commit we never heard of.
                    connection.execute(t.delete().where(*mine, t.c.due_at >= min(self._unwritten)))
                    in_order = (self._unwritten[due] for due in sorted(self._unwritten))
                    tables.job_runs.add_all(connection, [run._replace(station_id=self._station.id) for run in in_order])
        except StorageError as error:
            log.warning("job %s: its record must wait: %s", self._job.label, describe(error))
        else:
            self._unwritten = {}
            self._tidied = True
            self._downtime_known = True

    def _tidy(self, connection: Connection, mine: list[ColumnElement[bool]]) -> None:
        """Close what a killed service left open, and count the downtime if that could not be done at the start."""
        runs.fail_open_runs(connection, "the service was stopped in the middle of it", *mine)
        if not self._downtime_known and (last := connection.scalar(select(func.max(t.c.due_at)).where(*mine))):
            self._miss(last, self._started - _TICK)
