"""What else changed in a standard when a reading came to define it, as the audit trail tells."""

from collections.abc import Sequence
from datetime import timedelta

from sqlalchemy import Connection

from acquire.station.base.home import Station
from acquire.station.records import definitions, tolerances
from db import tables
from db.records import AuditEntry, Reading, Rules, Sample

REPLACED = "replaced_reading_ids"
_DEFINING = ("standard measured", "standard imported", "standard redefined")
# A row's tolerance enters the audit trail just before its values do.
_ONE_ROW_WITHIN = timedelta(seconds=1)


def restore(station: Station, connection: Connection, standard: Sample, voided: Reading) -> None:
    """New values that came beside an unchanged mode give way to all that they replaced, not to that mode alone."""
    entries = [entry for entry in _trail(connection, standard) if entry.details.get("reading_id") == voided.id]
    replaced = entries[-1].details.get(REPLACED, []) if entries else []
    readings = tables.readings.by_id(connection, replaced)
    sound = [key for key in replaced if key in readings and readings[key].is_sound]
    if sound and all(reading.sample_id == standard.id for reading in readings.values()):
        definitions.define(station, connection, standard.id, sound)


def tolerance_warnings(station: Station, connection: Connection, standard: Sample, voided: Reading) -> list[str]:
    """Voiding takes back a reading's values, but not the tolerance that came with them or after them."""
    readings = _voided_with(connection, standard, voided)
    earlier = _tolerance_before(_trail(connection, standard), readings)
    present = tolerances.rules_of(station, connection, standard)
    if earlier is None or earlier == present:
        return []
    return [
        f"the tolerance of {standard.name} changed with or after this reading, from {tolerances.in_words(earlier)} "
        f"to {tolerances.in_words(present)}, and stays so; "
        f"`{tolerances.command_to_set(standard, present, earlier)}` sets it back"
    ]


def _trail(connection: Connection, standard: Sample) -> list[AuditEntry]:
    a = tables.audit.c
    query = tables.audit.select(a.subject == standard.name, a.action.in_([*_DEFINING, tolerances.CHANGED]))
    return tables.audit.all(connection, query.order_by(a.id))


def _voided_with(connection: Connection, standard: Sample, voided: Reading) -> dict[int, Reading]:
    """It, and its other mode if that is void too. By their ids."""
    history = definitions.histories(connection, [standard.id]).get(standard.id, [])
    readings = [one.reading for definition in history if definition.holds(voided.id) for one in definition.references]
    return {reading.id: reading for reading in readings if reading.voided_at}


def _tolerance_before(trail: Sequence[AuditEntry], readings: dict[int, Reading]) -> Rules | None:
    """None if it has not changed since the first of these readings came."""
    start = next((at for at, entry in enumerate(trail) if entry.details.get("reading_id") in readings), None)
    if start is None:
        return None
    defining = trail[start]
    if start > 0 and _came_with(trail[start - 1], defining, readings[defining.details["reading_id"]]):
        start -= 1
    return next((entry.details["before"] for entry in trail[start:] if entry.action == tolerances.CHANGED), None)


def _came_with(entry: AuditEntry, defining: AuditEntry, reading: Reading) -> bool:
    brought = reading.details.tolerance if reading.details else None
    if not brought or entry.action != tolerances.CHANGED or defining.done_at - entry.done_at > _ONE_ROW_WITHIN:
        return False
    return bool(tolerances.merged(entry.details["before"], brought) == entry.details["after"])
