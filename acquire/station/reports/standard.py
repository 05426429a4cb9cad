"""Everything there is to say about one standard."""

from dataclasses import dataclass
from datetime import datetime

from acquire.station.base.home import Station
from acquire.station.records import definitions, standards
from acquire.station.records.readings import curve_of
from acquire.station.records.standards import ListedStandard
from acquire.station.reports.report import Curve
from db import tables
from db.records import Conditions


@dataclass(frozen=True, kw_only=True)
class StandardReading:
    """One of the readings that define it now. One that was typed in, or came as Lab, has no curve."""

    measurement_id: int
    taken_at: datetime
    origin: str | None
    instrument: str
    conditions: Conditions
    curve: Curve | None


@dataclass(frozen=True, kw_only=True)
class StandardReport(ListedStandard):
    """`earlier_definitions` counts the values that it has had before."""

    readings: list[StandardReading]
    earlier_definitions: int


def standard_report(station: Station, name: str) -> StandardReport:
    [listed] = standards.list_standards(station, name)
    m = tables.measurements.c
    found = []
    with station.read() as connection:
        present = definitions.present_one(connection, listed.id)
        for reference in present.references if present else ():
            reading = reference.reading
            measurement = tables.measurements.latest(connection, m.sample_id == listed.id, m.reading_id == reading.id)
            instrument = tables.instruments.get(connection, reading.instrument_id)
            curve = curve_of(reading)
            assert measurement
            found.append(
                StandardReading(
                    measurement_id=measurement.id,
                    taken_at=reading.taken_at,
                    origin=reading.origin,
                    instrument=" ".join(filter(None, (instrument.model, instrument.serial))),
                    conditions=reference.conditions,
                    curve=Curve(curve.wavelengths.tolist(), curve.reflectance.tolist()) if curve else None,
                )
            )
    return StandardReport(**vars(listed), readings=found, earlier_definitions=present.number - 1 if present else 0)
