"""How the station stands: go or no-go, its instruments, jobs, models and the scanner's record."""

from dataclasses import dataclass, replace
from datetime import datetime

from sqlalchemy import Connection, select

from acquire.station.base.config import Job
from acquire.station.base.home import Station
from acquire.station.base.wording import INSTRUMENT_NAMES
from acquire.station.bench import spool, validity
from acquire.station.bench.validity import Validity
from acquire.station.modelling import versions
from acquire.station.records import alerts, loads, runs
from acquire.station.records.readings import IMPORT_DRIVER
from acquire.station.reports.calibrated_sets import CalibratedSet, calibrated_sets
from acquire.station.reports.health import DRIFTED, Health, health, what_is_missing
from acquire.station.reports.health_of_storage import of_error
from acquire.station.reports.outlook import Outlook, outlooks
from acquire.station.verdicts.work import open_work
from db import schema, tables
from db.errors import StorageError
from db.records import Calibration, RunStatus, Source, StoredModel
from db.selection import unindexed

_AGREEMENT_OVER = 500


@dataclass(frozen=True)
class LastCalibration:
    id: int
    done_at: datetime
    done_by: str
    expires_at: datetime
    passed: bool


@dataclass(frozen=True)
class InstrumentState:
    """`problem` is why it gives no readings. `calibrated_until` is None while its calibration does not hold."""

    instrument: Source
    driver: str
    problem: str | None
    calibrated_until: datetime | None


@dataclass(frozen=True)
class ModelInUse:
    material: str
    version: int
    method: str
    pairs: int
    mean: float
    only_for: str | None = None  # where a material has several


@dataclass(frozen=True)
class JobState:
    job: str
    last_due_at: datetime | None
    last_status: RunStatus | None
    last_message: str | None
    next_due_at: datetime | None


@dataclass(frozen=True)
class Agreement:
    """Of the latest scanner passes and fails that the spectrophotometer has also read, how many it confirmed."""

    compared: int
    agreed: int
    rate: float | None
    false_passes: int


@dataclass(frozen=True, kw_only=True)
class Status:
    """`go` means that a sound reading can be stored now; the calibration holds until `go_until`.

    `problems` are the messages of `health`: first what stops readings, then the warnings.
    """

    station: str
    simulated: bool
    go: bool
    problems: list[str]
    illuminant: str
    observer: int
    calibration: LastCalibration | None
    service_running: bool
    instruments: list[InstrumentState]
    tray: list[str | None]
    port: str | None
    models: list[ModelInUse]
    jobs: list[JobState]
    work_list: int
    agreement: Agreement
    spooled: int
    go_until: datetime | None
    changed_standards: list[str]
    rejected_files: list[str]
    caution: str
    outlooks: list[Outlook]
    conditions: list[CalibratedSet]
    health: Health


def status(station: Station, *, running: bool) -> Status:
    """Without the database it still answers, and leaves empty what only that could tell."""
    found = health(station)
    if not found.has_database:
        return bare_status(station, found, running=running)
    try:
        with station.read() as connection:
            return _in_full(station, connection, bare_status(station, found, running=running))
    except StorageError as error:
        return without_the_database(station, found, error, running=running)


def without_the_database(station: Station, found: Health, error: StorageError, *, running: bool) -> Status:
    """For when it fails after its health was `found`."""
    return bare_status(station, Health.of([of_error(error), *found.troubles], has_database=False), running=running)


def bare_status(station: Station, found: Health, *, running: bool) -> Status:
    return Status(
        station=station.config.station.name,
        simulated=station.simulated,
        go=found.go,
        go_until=None,
        problems=[one.message for one in found.troubles],
        illuminant=station.illuminant,
        observer=station.observer,
        calibration=None,
        service_running=running,
        instruments=[],
        tray=[],
        port=None,
        models=[],
        jobs=[],
        changed_standards=[],
        rejected_files=[],
        work_list=0,
        agreement=Agreement(0, 0, None, 0),
        caution=station.config.verdicts.caution,
        conditions=[],
        outlooks=[],
        spooled=len(spool.waiting(station)),
        health=found,
    )


def _in_full(station: Station, connection: Connection, bare: Status) -> Status:
    last = validity.latest(station, connection)
    calibrations = validity.at_present(station, connection)
    loaded = loads.current(station, connection)
    ends = [one.calibration.expires_at for one in calibrations if one.calibration]
    return replace(
        bare,
        simulated=station.simulated or (last is not None and last.simulated),
        go_until=min(ends, default=None) if bare.go else None,
        calibration=last_calibration(last) if last else None,
        instruments=[_instrument(station, connection, one) for one in calibrations],
        tray=[slot.name if slot else None for slot in loaded.tray_slots],
        port=loaded.port.samples[0].name if loaded.port else None,
        models=_models(station, connection),
        jobs=[_job(station, connection, job, bare.service_running) for job in station.config.jobs],
        changed_standards=alerts.recent_events(station, connection, alerts.STANDARD_CHANGED),
        rejected_files=alerts.recent_events(station, connection, alerts.FILE_REJECTED),
        work_list=open_work(station, connection),
        agreement=_agreement(station, connection),
        conditions=calibrated_sets(station, connection),
        outlooks=outlooks(station, connection),
    )


def what_stops(station: Station, part: Source) -> str | None:
    """Why that instrument can pass nothing now, if it cannot."""
    with station.read() as connection:
        found = validity.of_part(station, connection, part)
        if found.problem:
            return f"the {INSTRUMENT_NAMES[part]} needs calibrating, so nothing can pass: {found.problem}"
        if part == "scanner" and validity.has_drifted(connection, found.calibration):
            return DRIFTED
    return None


def last_calibration(one: Calibration) -> LastCalibration:
    return LastCalibration(one.id, one.done_at, one.done_by, one.expires_at, one.passed)


def _instrument(station: Station, connection: Connection, found: Validity) -> InstrumentState:
    section = station.config.spectrophotometer if found.part == "spectro" else station.config.scanner
    assert section
    down = alerts.lasting(station, connection).get(alerts.down(found.part))
    until = found.calibration.expires_at if found.calibration and not found.problem else None
    return InstrumentState(
        found.part, section.driver, what_is_missing(station, found.part) or (down.message if down else None), until
    )


def _models(station: Station, connection: Connection) -> list[ModelInUse]:
    active = sorted(versions.in_use(station, connection), key=lambda one: (one.material, one.version))
    calibration = validity.latest(station, connection, validity.is_for("scanner"))

    def only_for(model: StoredModel) -> str | None:
        is_alone = sum(one.material == model.material for one in active) == 1
        if is_alone or (calibration and calibration.scanner_id == model.instrument_id):
            return None
        is_of_files = tables.instruments.get(connection, model.instrument_id).driver == IMPORT_DRIVER
        return "imported files" if is_of_files else "a former scanner or settings"

    return [ModelInUse(m.material, m.version, m.method, m.report.pairs, m.report.mean, only_for(m)) for m in active]


def _job(station: Station, connection: Connection, job: Job, running: bool) -> JobState:
    now = station.now()
    last = runs.last_run(station, connection, job.label)
    due = runs.job_timetable(station, job, last.due_at if last else now).after(now)
    next_due_at = due if running else None
    if last is None:
        return JobState(job.label, None, None, None, next_due_at)
    return JobState(job.label, last.due_at, last.status, last.message, next_due_at)


def _agreement(station: Station, connection: Connection) -> Agreement:
    m = schema.measurement
    exact = m.alias("exact")
    query = select(m.c.verdict, exact.c.verdict).join(exact, exact.c.id == m.c.settled_by)
    query = query.where(m.c.settled_by.is_not(None), m.c.station_id == station.id, m.c.void.is_(False))
    # The verdict index holds nearly every row, so the planner is kept off it.
    query = query.where(m.c.source == "scanner", unindexed(m.c.verdict).in_(["pass", "fail"]))
    compared = connection.execute(query.order_by(m.c.settled_by.desc()).limit(_AGREEMENT_OVER)).all()
    agreed = sum(scanned == read for scanned, read in compared)
    false_passes = sum(scanned == "pass" and read == "fail" for scanned, read in compared)
    return Agreement(len(compared), agreed, agreed / len(compared) if compared else None, false_passes)
