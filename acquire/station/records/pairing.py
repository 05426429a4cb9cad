"""Makes pairs by sample id, and reads them back for fitting and anchoring."""

from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, Select, select

from acquire.station.base.home import Station
from acquire.station.records.readings import CORRECTED, LAB, usable
from db import rows, schema
from db.rows import Row

_scan, _spot = schema.reading.alias("scanned"), schema.reading.alias("spot")


def pair_up(station: Station, connection: Connection, reading: Row) -> bool:
    """Pair a stored reading with the latest one of its sample from the other instrument, if one waits."""
    if not usable(reading):
        return False
    r, p = schema.reading, schema.pair
    mates = select(r.c.id, r.c.capture_id, r.c.taken_at, r.c.is_repeat).where(
        r.c.sample_id == reading["sample_id"],
        r.c.source != reading["source"],
        r.c.simulated == reading["simulated"],
        r.c.flag.is_(None),
        r.c.voided_at.is_(None),
    )
    mate = rows.first(connection, mates.order_by(r.c.id.desc()))
    if mate is None:
        return False
    both_imported = not reading.get("capture_id") and not mate["capture_id"]
    age_limit = timedelta(hours=station.config.capture.pair_within_hours)
    if not both_imported and abs(reading["taken_at"] - mate["taken_at"]) > age_limit:
        return False
    # A repeat, or a second spectrum from a file, adds nothing to a sample that is paired already.
    if reading["is_repeat"] or (both_imported and reading["source"] == "spectro"):
        earlier = _sound_pairs().where(p.c.sample_id == reading["sample_id"])
        if rows.first(connection, earlier):
            return False
    scanned, spot = (reading, mate) if reading["source"] == "scanner" else (mate, reading)
    rows.insert(
        connection, p, sample_id=reading["sample_id"], scanner_reading_id=scanned["id"], spectro_reading_id=spot["id"]
    )
    return True


def _sound_pairs() -> Select[Any]:
    p, s = schema.pair, schema.sample
    return (
        select(p.c.id, p.c.sample_id, s.c.name, s.c.standard_id, s.c.material, _scan.c.capture_id, _scan.c.details)
        .add_columns(_scan.c.instrument_id, _spot.c.instrument_id.label("spectro_id"))
        .add_columns(p.c.spectro_reading_id, _spot.c.simulated, *(_scan.c[key] for key in CORRECTED))
        .add_columns(*(_spot.c[key] for key in ("spectrum", "start_nm", "step_nm", "illuminant", "observer", *LAB)))
        .join(s, s.c.id == p.c.sample_id)
        .join(_scan, _scan.c.id == p.c.scanner_reading_id)
        .join(_spot, _spot.c.id == p.c.spectro_reading_id)
        .where(_scan.c.voided_at.is_(None), _spot.c.voided_at.is_(None))
    )


def pairs_of(
    station: Station,
    connection: Connection,
    material: str,
    *,
    instrument_id: int | None = None,
    standard_id: int | None = None,
    batches_only: bool = False,
    latest: int | None = None,
) -> list[Row]:
    """This station's pairs of a material, oldest first. Of a sample captured several times, only the last."""
    s = schema.sample
    query = _sound_pairs().where(s.c.material == material, _scan.c.station_id == station.id)
    if instrument_id is not None:
        query = query.where(_scan.c.instrument_id == instrument_id)
    if standard_id is not None:
        query = query.where(s.c.role == "batch", s.c.standard_id == standard_id)
    elif batches_only:
        query = query.where(s.c.standard_id.is_not(None))
    distinct: dict[Any, Row] = {}
    for pair in rows.fetch(connection, query.order_by(schema.pair.c.id.desc()).limit(latest)):
        distinct.setdefault((pair["sample_id"], pair["instrument_id"]) if pair["capture_id"] else pair["id"], pair)
    return list(distinct.values())[::-1]


def materials(station: Station, connection: Connection) -> list[str]:
    """The materials that have pairs here."""
    query = _sound_pairs().with_only_columns(schema.sample.c.material).where(_scan.c.station_id == station.id)
    return sorted(name for name in connection.scalars(query.distinct()) if name)
