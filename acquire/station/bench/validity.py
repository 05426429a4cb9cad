"""Whether each instrument's calibration holds. The two are calibrated, and expire, each on its own.

The spectrophotometer has one for each set of conditions.
"""

from dataclasses import dataclass
from datetime import datetime, timedelta
from functools import cache, lru_cache

from sqlalchemy import ColumnElement, Connection, Select, bindparam, select

from acquire.station.base.clock import SLACK
from acquire.station.base.clock_trail import ERA
from acquire.station.base.home import Station
from acquire.station.base.wording import INSTRUMENT_NAMES
from acquire.station.bench import scanners, switching
from acquire.station.bench.export_place import FOLDER
from acquire.station.bench.sets import OWN, Scope, stated
from db import schema, tables
from db.documents import Json
from db.latest import Latest
from db.records import Calibration, Conditions, Instrument, Source

UNFINISHED = "finished"  # the name of the failed check that marks a routine which is not over
_LONGEST_ROUTINE = timedelta(minutes=15)
_SPECTRO_SETTINGS = {"driver", "specular", "aperture", "uv"}
_LOOKED_THROUGH = 100  # calibrations; a set that has none among the latest so many has expired long ago
_FOUND = "found"
_ANOTHER_FOUND = "another instrument or other settings were found"
_QUERIES_KEPT = 16
c = schema.calibration
_IS_OURS = c.c.station_id == bindparam("station_id")


@dataclass(frozen=True)
class Validity:
    """An instrument's latest calibration, and why it does not hold if it does not."""

    part: Source
    calibration: Calibration | None
    problem: str | None
    conditions: Conditions = OWN


def configured_parts(station: Station) -> list[Source]:
    parts: list[Source] = []
    if station.config.spectrophotometer:
        parts.append("spectro")
    if station.config.scanner:
        parts.append("scanner")
    return parts


def setup(station: Station) -> Json:
    """The configured settings that a calibration depends on, under each instrument's full name."""
    spectro = station.config.spectrophotometer
    scanner = station.config.scanner
    return {
        "spectrophotometer": spectro.model_dump(include=_SPECTRO_SETTINGS) if spectro else None,
        "scanner": scanners.calibrated_settings(scanner) if scanner else None,
    }


def era(station: Station) -> Json:
    """For a new calibration's `setup`: a later jump back of the clock ends it."""
    return {ERA: station.clock.era} if station.clock.era else {}


def latest(station: Station, connection: Connection, *conditions: ColumnElement[bool]) -> Calibration | None:
    """The one that was stored last, whatever its date."""
    return _latest_where(*conditions)(connection, station_id=station.id)


@lru_cache(maxsize=_QUERIES_KEPT)
def _latest_where(*conditions: ColumnElement[bool]) -> Latest[Calibration]:
    return Latest(tables.calibrations, _IS_OURS, *conditions)


@cache
def is_for(part: Source) -> ColumnElement[bool]:
    return (c.c.with_spectro if part == "spectro" else c.c.with_scanner).is_(True)


def _scopes(station: Station, connection: Connection, *conditions: ColumnElement[bool]) -> dict[int, Scope]:
    """Of the spectrophotometer's latest calibrations, by id, newest first."""
    found = connection.execute(_setups_where(*conditions), {"station_id": station.id})
    return {key: Scope.of(its_setup) for key, its_setup in found}


@lru_cache(maxsize=_QUERIES_KEPT)
def _setups_where(*conditions: ColumnElement[bool]) -> Select:
    query = select(c.c.id, c.c.setup).where(_IS_OURS, is_for("spectro"), *conditions)
    return query.order_by(c.c.id.desc()).limit(_LOOKED_THROUGH)


def latest_of_set(
    station: Station, connection: Connection, its_set: Conditions, *conditions: ColumnElement[bool]
) -> Calibration | None:
    ids = (key for key, scope in _scopes(station, connection, *conditions).items() if scope.its_set == its_set)
    return tables.calibrations.find(connection, next(ids, None))


def for_set(station: Station, connection: Connection, its_set: Conditions, at: datetime) -> Validity:
    scopes = _scopes(station, connection)
    last = _of_set(station, connection, scopes, its_set, at)
    if last.calibration is None or last.calibration.done_at <= at:
        return last
    then = _of_set(station, connection, _scopes(station, connection, c.c.done_at <= at), its_set, at)
    return then if _stands_for_the_past(station, last.calibration, "spectro") else last


def _of_set(
    station: Station, connection: Connection, scopes: dict[int, Scope], its_set: Conditions, at: datetime
) -> Validity:
    calibration = None
    is_forgotten = False
    for key, scope in scopes.items():
        if scope.its_set == its_set:
            calibration = tables.calibrations.get(connection, key)
            break
        is_forgotten |= scope.forgets
    why = problem(station, calibration, "spectro", at)
    if is_forgotten and not why:
        why = "it was calibrated for other conditions afterwards, and keeps one calibration only"
    return Validity("spectro", calibration, why, its_set)


def _stands_for_the_past(station: Station, last: Calibration, part: Source) -> bool:
    """Whether a capture that is dated before the `last` calibration may go by an earlier one.

    It may have waited in the spool. But the clock may have gone back instead, so the last must hold as well.
    """
    now = station.now()
    return last.done_at <= now and problem(station, last, part, now) is None


def of_each_set(station: Station, connection: Connection, at: datetime | None = None) -> list[Validity]:
    """The station's own first, then the others that have been calibrated lately."""
    sets = dict.fromkeys([OWN, *(scope.its_set for scope in _scopes(station, connection).values())])
    return [for_set(station, connection, its_set, at or station.now()) for its_set in sets]


def of_part(station: Station, connection: Connection, part: Source) -> Validity:
    """A spectrophotometer that keeps one calibration only goes by that. Any other goes by the station's own set."""
    last = latest(station, connection, is_for(part))
    scope = Scope.of(last.setup) if last and part == "spectro" else Scope()
    if scope.its_set != OWN and not scope.forgets:
        return for_set(station, connection, OWN, station.now())
    return Validity(part, last, problem(station, last, part, station.now()), scope.its_set)


def at_present(station: Station, connection: Connection) -> list[Validity]:
    """One for each configured instrument."""
    return [of_part(station, connection, part) for part in configured_parts(station)]


def for_scan(station: Station, connection: Connection, scanner_id: int, at: datetime) -> Validity:
    """Finding another instrument voids its calibration for good: changing it back does not revive that."""
    calibration = latest(station, connection, is_for("scanner"))
    if calibration and calibration.done_at > at and _stands_for_the_past(station, calibration, "scanner"):
        calibration = latest(station, connection, is_for("scanner"), c.c.done_at <= at)
    if calibration and not problem(station, calibration, "scanner", at) and calibration.scanner_id != scanner_id:
        calibration = _voided(connection, calibration, "scanner")
    return Validity("scanner", calibration, problem(station, calibration, "scanner", at))


def for_spectrum(
    station: Station,
    connection: Connection,
    instrument: Instrument,
    at: datetime,
    its_set: Conditions,
    *,
    has_both_modes: bool = False,
) -> Validity:
    """Other conditions than were asked for void that set's calibration, and another instrument those of all sets."""
    is_by_files = instrument.driver == FOLDER
    if is_by_files:
        its_set = set_of_file(station, connection, Conditions.of(instrument.settings), at)
    found = for_set(station, connection, its_set, at)
    calibration = found.calibration
    if calibration is None or found.problem:
        return found
    expected = _expected(station, connection, calibration)
    seen = _described(instrument)
    differing = {name for name in expected.keys() | seen.keys() if expected.get(name) != seen.get(name)}
    differing -= {*Scope.of(calibration.setup).shared}
    if is_by_files:  # one file may state less than another
        differing &= expected.keys() & seen.keys()
        differing -= {"specular"} if has_both_modes else set()
    if differing:
        is_another = not differing.isdisjoint(("driver", "model", "serial", "simulated"))
        for one in of_each_set(station, connection, at) if is_another else [found]:
            if one.calibration and not one.problem:
                _voided(connection, one.calibration, "spectro")
        return for_set(station, connection, its_set, at)
    if is_by_files:
        learned = calibration.setup | {_FOUND: seen | expected}
        bound = calibration._replace(spectro_id=calibration.spectro_id or instrument.id, setup=learned)
        tables.calibrations.change(connection, calibration, bound)
    return found


def set_of_file(station: Station, connection: Connection, conditions: Conditions, at: datetime) -> Conditions:
    """Nobody switches an instrument that gives files, so a file's own conditions say which calibration it needs."""
    held = (one.conditions for one in of_each_set(station, connection, at) if not one.problem)
    fitting = [its_set for its_set in held if stated(its_set).items() <= stated(conditions).items()]
    return max(fitting, key=lambda its_set: len(stated(its_set)), default=OWN)


def void_set(station: Station, connection: Connection, its_set: Conditions) -> None:
    found = for_set(station, connection, its_set, station.now())
    if found.calibration and not found.problem:
        _voided(connection, found.calibration, "spectro")


def void_every_set(station: Station) -> None:
    with station.write() as connection:
        for found in of_each_set(station, connection):
            void_set(station, connection, found.conditions)


def _expected(station: Station, connection: Connection, calibration: Calibration) -> Json:
    """A calibration that was only confirmed learns its instrument from the files that follow."""
    instrument = tables.instruments.find(connection, calibration.spectro_id)
    if instrument and instrument.driver != FOLDER:
        return _described(instrument)
    asked = stated(switching.configured(station)) | stated(Scope.of(calibration.setup).its_set)
    found: Json = calibration.setup.get(_FOUND) or (_described(instrument) if instrument else {})
    return found | asked


def _described(instrument: Instrument) -> Json:
    named = {"driver": instrument.driver, "model": instrument.model, "serial": instrument.serial}
    return (
        {name: value for name, value in named.items() if value}
        | instrument.settings
        | {"simulated": instrument.simulated}
    )


def _voided(connection: Connection, calibration: Calibration, part: Source, why: str = _ANOTHER_FOUND) -> Calibration:
    void = {INSTRUMENT_NAMES[part]: {"void": why}}
    return tables.calibrations.change(connection, calibration, calibration._replace(setup=calibration.setup | void))


def is_under_way(calibration: Calibration | None, at: datetime) -> bool:
    if calibration is None or calibration.check_named(UNFINISHED) is None:
        return False
    return -SLACK <= at - calibration.done_at < _LONGEST_ROUTINE


def problem(station: Station, calibration: Calibration | None, part: Source, at: datetime) -> str | None:
    """Why `calibration` does not hold for that instrument at that time, if it does not."""
    if calibration is None:
        return "it has never been calibrated"
    if is_under_way(calibration, at):
        return "a calibration was begun and is not finished"
    if not calibration.passed:
        failed = "; ".join(check.message for check in calibration.checks if not check.passed)
        return f"the last calibration failed: {failed}"
    name = INSTRUMENT_NAMES[part]
    if calibration.setup.get(name) != setup(station)[name]:
        changed = "an instrument or its settings changed after the last calibration"
        void = (calibration.setup.get(name) or {}).get("void")
        if void and void != _ANOTHER_FOUND:
            return f"{void} after the last calibration"
        return (
            f"{changed}, or it was checked or calibrated for something else" if void and part == "spectro" else changed
        )
    return _too_old(station, calibration, at)


def _too_old(station: Station, calibration: Calibration, at: datetime) -> str | None:
    if at >= calibration.expires_at:
        return f"the calibration expired at {station.local_time(calibration.expires_at)}"
    if station.clock.era not in (None, calibration.setup.get(ERA)):
        return "the computer's clock jumped back after the last calibration, so its age is not known"
    if calibration.done_at > at + SLACK:
        return f"the last calibration is dated {station.local_time(calibration.done_at)}, which is later than the clock"
    return None


def what_is_due(found: list[Validity]) -> str | None:
    """One line for the whole station, which names an instrument only if they differ."""
    if all(one.calibration is None for one in found):
        return "the station has never been calibrated"
    problems = {one.problem for one in found}
    if len(problems) == 1:
        return problems.pop()
    due = [f"for the {INSTRUMENT_NAMES[one.part]}, {one.problem}" for one in found if one.problem]
    usable = [f"the {INSTRUMENT_NAMES[one.part]} may be used" for one in found if not one.problem]
    return "; ".join(due + usable)


def has_drifted(connection: Connection, calibration: Calibration | None) -> bool:
    """Once a scan has been past the limit, scanner verdicts stay stopped until the scanner is calibrated."""
    if calibration is None:
        return False
    s = schema.scan
    too_far = select(s.c.id).where(s.c.calibration_id == calibration.id, s.c.too_far.is_(True))
    return connection.execute(too_far.limit(1)).first() is not None


def cannot_judge(station: Station, connection: Connection) -> str | None:
    """A scanner alone gives no colour until it has learned from a spectrophotometer's readings."""
    if configured_parts(station) != ["scanner"]:
        return None
    model = schema.model
    calibration = latest(station, connection, is_for("scanner"))
    its_model = select(model.c.id).where(model.c.instrument_id == (calibration.scanner_id if calibration else None))
    if connection.execute(its_model.where(model.c.active.is_(True)).limit(1)).first():
        return None
    return (
        "this station has a scanner but no spectrophotometer and no model, so it can judge no scan; "
        "scan some swatches, import their spectra under the same names, and fit a model"
    )
