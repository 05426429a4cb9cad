"""Mends a sample's material or lot, and gives a standard new values."""

from sqlalchemy import Connection

from acquire.errors import ShadelabError
from acquire.station.base.home import Station
from acquire.station.base.wording import MODE_NAMES
from acquire.station.records import definitions, samples
from acquire.station.records.names import lot_name, material_name
from acquire.station.verdicts.recording import complete_waiting
from acquire.station.verdicts.restating import modes_in_files
from db import schema, tables
from db.records import Reading

m = schema.measurement


def correct_sample(station: Station, name: str, *, material: str | None, lot: str | None) -> list[str]:
    """A scan that a model has judged ties its sample to that material. Returns warnings."""
    given = {"material": material_name(material), "lot": lot_name(lot)}
    changes = {key: value for key, value in given.items() if value}
    if not changes:
        raise ShadelabError("give a --material or a --lot")
    with station.write() as connection:
        before = samples.find_sample(connection, name)
        after = before._replace(material=material_name(material) or before.material, lot=lot_name(lot) or before.lot)
        is_its = m.c.sample_id == before.id
        judged = tables.measurements.latest(connection, is_its, m.c.model_id.is_not(None), m.c.void.is_(False))
        if judged and after.material != before.material:
            raise ShadelabError(f"the {before.material} model has judged {name}; void measurement {judged.id} first")
        tables.samples.change(connection, before, after)
        connection.execute(m.update().where(is_its).values(changes))
        earlier = {key: getattr(before, key) for key in changes}
        station.audit(connection, "sample corrected", before.name, before=earlier, after=changes)
        return complete_waiting(station, connection).warnings


def redefine(station: Station, name: str) -> list[str]:
    """Let the standard's latest sound spectrophotometer reading define it from now on. Returns warnings."""
    r = schema.reading
    with station.write() as connection:
        standard = samples.find_standard(connection, name)
        is_sound = r.c.flag.is_(None) & r.c.voided_at.is_(None)
        latest = tables.readings.latest(connection, r.c.sample_id == standard.id, r.c.source == "spectro", is_sound)
        if latest is None:
            raise ShadelabError(f"{name!r} has no sound reading; load it on the port and capture")
        before = definitions.present_one(connection, standard.id)
        if before and before.holds(latest.id):
            return [f"nothing has changed: the latest reading of {standard.name} defines it already"]
        definitions.define(station, connection, standard.id, _with_its_other_mode(station, connection, latest))
        station.audit(connection, "standard redefined", standard.name, reading_id=latest.id)
        warnings = complete_waiting(station, connection).warnings
    if before and len(before.references) > 1:
        warnings.append(f"the earlier values of {standard.name} are retired in both specular modes")
    return warnings


def _with_its_other_mode(station: Station, connection: Connection, latest: Reading) -> list[int]:
    """The ids of the new values. Two modes that were imported together, and kept as history, stay together."""
    query = tables.measurements.select(m.c.sample_id == latest.sample_id, m.c.source == "spectro")
    last_two = tables.measurements.all(connection, query.order_by(m.c.reading_id.desc()).limit(2))
    if set(modes_in_files(connection, last_two).values()) != MODE_NAMES.keys() or any(one.void for one in last_two):
        return [latest.id]
    second, first = last_two
    have_defined = any(definitions.has_defined(connection, one.sample_id, one.reading_id) for one in last_two)
    if have_defined or abs(second.taken_at - first.taken_at) > station.pairing_window:
        return [latest.id]
    return [first.reading_id, second.reading_id]
