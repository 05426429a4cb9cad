"""The results for the tray that is loaded now."""

from dataclasses import dataclass

from sqlalchemy import select

from acquire.station.base.home import Station
from acquire.station.records import loads
from acquire.station.records.outdated import marked
from db import measurements, schema, tables
from db.measurements import Result


@dataclass(frozen=True)
class SlotResult(Result):
    """`read` is the spectrophotometer's measurement that has since taken the scan's place."""

    slot: int
    read: Result | None


def last_scan(station: Station) -> list[SlotResult]:
    """In slot order; nothing if the tray has not been scanned since it was loaded."""
    m = schema.measurement
    r = schema.reading
    with station.read() as connection:
        tray = loads.current(station, connection).tray
        if tray is None:
            return []
        slots = {slot.id: number for number, slot in enumerate(tray.slots, start=1) if slot}
        last = tables.readings.latest(connection, r.c.sample_id == tray.samples[0].id, r.c.load_id == tray.id)
        if last is None:
            return []
        readings = select(r.c.id).where(r.c.sample_id.in_(slots), r.c.scan_id == last.scan_id)
        query = measurements.listing().where(
            m.c.sample_id.in_(slots), m.c.reading_id.in_(readings), m.c.void.is_(False)
        )
        found = list(marked(station, connection, measurements.results(connection, query.order_by(m.c.id))))
        speaks = measurements.listing().where(m.c.sample_id.in_(slots), m.c.standing.is_(True))
        speakers = marked(station, connection, measurements.results(connection, speaks))
        read = {one.sample_id: one for one in speakers if one.source == "spectro"}
    return [SlotResult(**vars(one), slot=slots[one.sample_id], read=read.get(one.sample_id)) for one in found]
