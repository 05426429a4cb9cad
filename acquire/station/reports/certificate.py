"""What one batch's certificate says."""

from dataclasses import dataclass

from acquire.station.base.home import Station
from acquire.station.records import definitions, queries
from acquire.station.reports.letterhead import Letterhead, letterhead
from acquire.station.reports.lot_shades import Shade, shades_of
from acquire.station.reports.report import Curves, UnderLight, report
from acquire.station.reports.rolls import Roll, roll_of, standard_changed
from acquire.station.verdicts.cautions import in_both_wordings
from db import tables
from db.records import Conditions, Instrument


@dataclass(frozen=True, kw_only=True)
class Certificate:
    """`lights` and `curves` come only from a spectrophotometer. `shade` is None for what is no batch."""

    head: Letterhead
    roll: Roll
    shade: Shade | None
    instrument: Instrument
    conditions: Conditions
    lights: list[UnderLight]
    curves: Curves | None


def certificate(station: Station, measurement_id: int) -> Certificate:
    result = queries.one(station, measurement_id)
    full = report(station, measurement_id)
    is_measured = result.source == "spectro"
    with station.read() as connection:
        stored = tables.measurements.get(connection, measurement_id)
        standard = tables.samples.find(connection, stored.standard_id)
        definition = definitions.present_one(connection, standard.id) if standard else None
        d = tables.decisions.c
        decision = tables.decisions.latest(connection, d.sample_id == stored.sample_id, d.measurement_id == stored.id)
        changed = standard_changed(stored.reference_reading_id, definition)
        roll = roll_of(result, stored, decision, in_both_wordings(station, connection, stored), changed=changed)
        instrument = tables.instruments.get(connection, stored.instrument_id)
        return Certificate(
            head=letterhead(station),
            roll=roll,
            shade=shades_of(station, connection, standard, [roll])[0] if standard else None,
            instrument=instrument,
            conditions=Conditions.of(instrument.settings),
            lights=full.lights if is_measured else [],
            curves=full.curves if is_measured else None,
        )
