"""Makes pairs by sample id, and reads them back for fitting and anchoring."""

from dataclasses import dataclass
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Connection, Row, Select, bindparam, select

from acquire.station.base.clock import SLACK
from acquire.station.base.clock_trail import ERA
from acquire.station.base.home import Station
from acquire.station.records.readings import Values
from db import schema, tables
from db.latest import Latest
from db.records import Details, Pair, Reading

_scan = schema.reading.alias("scanned")
_spot = schema.reading.alias("spot")
_SCANNER_FIELDS = tuple(f"corrected_{name}{view}" for view in ("", "2") for name in ("red", "green", "blue"))
_SPECTRO_FIELDS = ("digest", "spectrum", "start_nm", "step_nm", "illuminant", "observer", "lab_l", "lab_a", "lab_b")
p = schema.pair
s = schema.sample
_latest_mate = Latest(
    tables.readings,
    schema.reading.c.sample_id == bindparam("sample_id"),
    schema.reading.c.source != bindparam("source"),
    schema.reading.c.simulated == bindparam("simulated"),
    schema.reading.c.flag.is_(None),
    schema.reading.c.voided_at.is_(None),
)


@dataclass(frozen=True, slots=True)
class SoundPair:
    """A pair with neither half void. `values` has the spectrophotometer's colour and the scanner's RGB."""

    id: int
    sample_id: int
    name: str
    standard_id: int | None
    scanner_id: int
    spectro_id: int
    scanner_reading_id: int
    spectro_reading_id: int
    is_captured: bool
    read_first: bool
    disputed: bool
    scan_details: Details | None
    values: Values


def pair_up(station: Station, connection: Connection, reading: Reading) -> bool:
    """Pair a stored reading with the latest one of its sample from the other instrument, if one waits."""
    if not reading.is_sound:
        return False
    mate = _latest_mate(connection, sample_id=reading.sample_id, source=reading.source, simulated=reading.simulated)
    if mate is None:
        return False
    both_imported = reading.capture_id is None and mate.capture_id is None
    if not both_imported and abs(reading.taken_at - mate.taken_at) > station.pairing_window:
        return False
    if _lie_across_a_jump_back(connection, mate, reading):
        return False
    # A repeat, or a second spectrum from a file, adds nothing to a sample that is paired already.
    adds_nothing = reading.is_repeat or (both_imported and reading.source == "spectro")
    if adds_nothing and connection.execute(_sound(p.c.id).where(p.c.sample_id == reading.sample_id)).first():
        return False
    scanned, spot = (reading, mate) if reading.source == "scanner" else (mate, reading)
    tables.pairs.add(connection, Pair(reading.sample_id, scanned.id, spot.id))
    return True


def _lie_across_a_jump_back(connection: Connection, mate: Reading, reading: Reading) -> bool:
    """Then their dates do not tell how long the cloth lay between them."""
    if mate.calibration_id == reading.calibration_id or mate.station_id != reading.station_id:
        return False
    both = tables.calibrations.by_id(connection, [mate.calibration_id, reading.calibration_id])
    return len({one.setup.get(ERA) for one in both.values()}) > 1


def _sound(*columns: ColumnElement[Any]) -> Select:
    return (
        select(*columns)
        .join_from(p, s, s.c.id == p.c.sample_id)
        .join(_scan, _scan.c.id == p.c.scanner_reading_id)
        .join(_spot, _spot.c.id == p.c.spectro_reading_id)
        .where(_scan.c.voided_at.is_(None), _spot.c.voided_at.is_(None))
    )


@cache
def _whole_pairs() -> Select:
    return _sound(
        *p.c,
        s.c.name,
        s.c.standard_id,
        _scan.c.capture_id,
        _scan.c.details,
        (_spot.c.taken_at < _scan.c.taken_at).label("read_first"),
        _scan.c.instrument_id.label("scanner_id"),
        _spot.c.instrument_id.label("spectro_id"),
        *(_scan.c[name] for name in _SCANNER_FIELDS),
        *(_spot.c[name] for name in _SPECTRO_FIELDS),
    )


def _sound_pair(row: Row) -> SoundPair:
    names = (*_SCANNER_FIELDS, *_SPECTRO_FIELDS)
    given = dict(zip(names, row[-len(names) :], strict=True))
    return SoundPair(
        id=row.id,
        sample_id=row.sample_id,
        name=row.name,
        standard_id=row.standard_id,
        scanner_id=row.scanner_id,
        spectro_id=row.spectro_id,
        scanner_reading_id=row.scanner_reading_id,
        spectro_reading_id=row.spectro_reading_id,
        is_captured=row.capture_id is not None,
        read_first=row.read_first,
        disputed=row.disputed,
        scan_details=row.details,
        values=Values("spectro", **given),
    )


def pairs_of(
    station: Station,
    connection: Connection,
    material: str,
    *,
    scanner_id: int | None = None,
    standard_id: int | None = None,
    batches_only: bool = False,
    only_ids: list[int] | None = None,
    latest: int | None = None,
) -> list[SoundPair]:
    """This station's pairs of a material, oldest first.

    Of a sample that was captured several times only the last pair is given, and none that is disputed.
    """
    query = _whole_pairs().where(s.c.material == material, _scan.c.station_id == station.id)
    if scanner_id is not None:
        query = query.where(_scan.c.instrument_id == scanner_id)
    if standard_id is not None:
        query = query.where(s.c.role == "batch", s.c.standard_id == standard_id)
    elif batches_only:
        query = query.where(s.c.standard_id.is_not(None))
    if only_ids is not None:
        query = query.where(p.c.id.in_(only_ids))
    newest_first = []
    captured = set()
    for pair in map(_sound_pair, connection.execute(query.order_by(p.c.id.desc()).limit(latest))):
        if pair.is_captured:
            if pair.disputed or (pair.sample_id, pair.scanner_id) in captured:
                continue
            captured.add((pair.sample_id, pair.scanner_id))
        newest_first.append(pair)
    return newest_first[::-1]


def materials(station: Station, connection: Connection) -> list[str]:
    """The materials that have pairs here."""
    query = _sound(s.c.material).where(_scan.c.station_id == station.id).distinct()
    return sorted(name for name in connection.scalars(query) if name)


def paired_standards(
    station: Station, connection: Connection, material: str, scanner_id: int | None, latest: int
) -> list[int | None]:
    """For each of the latest paired samples of a material, its standard if it has one."""
    query = _sound(p.c.sample_id, s.c.standard_id).where(
        s.c.material == material, _scan.c.station_id == station.id, p.c.disputed.is_(False)
    )
    if scanner_id is not None:
        query = query.where(_scan.c.instrument_id == scanner_id)
    by_sample: dict[int, int | None] = dict(connection.execute(query.order_by(p.c.id.desc()).limit(latest)).all())
    return list(by_sample.values())


def waiting_halves(station: Station) -> list[int]:
    """The samples whose scan here would pair with a reading taken now, in the order that they were scanned."""
    m = schema.measurement
    r = schema.reading
    with station.read() as connection:
        since = station.now() - station.pairing_window
        recent = select(m.c.sample_id, m.c.source).join(r, r.c.id == m.c.reading_id)
        recent = recent.where(m.c.taken_at.between(since, station.now() + SLACK))
        recent = recent.where(m.c.station_id == station.id, r.c.capture_id.is_not(None))
        found = connection.execute(
            recent.where(m.c.flag.is_(None), m.c.void.is_(False)).order_by(m.c.taken_at, m.c.id)
        ).all()
    read = {sample_id for sample_id, source in found if source == "spectro"}
    return list(dict.fromkeys(sample_id for sample_id, _ in found if sample_id not in read))
