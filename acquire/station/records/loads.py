"""What a person has declared to be on the scanner's glass and on the spectrophotometer's port."""

import json
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime

from sqlalchemy import Connection, bindparam

from acquire.errors import ShadelabError
from acquire.station.base.disk import write_whole
from acquire.station.base.home import Station
from acquire.station.records import definitions
from acquire.station.records.slots import Slot, Typed, sample_for, slot_of
from db import tables
from db.documents import as_document, from_json
from db.errors import Unavailable
from db.latest import Latest
from db.records import Conditions, Load, Place

EMPTY = "-"
NOTE = "loaded.json"
_latest_load = Latest(
    tables.loads, tables.loads.c.station_id == bindparam("station_id"), tables.loads.c.place == bindparam("place")
)


@dataclass(frozen=True)
class Declared:
    """One load. Jobs leave it alone once it is `spent`: a tray that was scanned by hand, or a port whose file has come.

    `of_standard` are the conditions of the standard of the batch on the port.
    """

    id: int
    slots: list[Slot | None]
    keep: bool = True
    spent: bool = False
    declared_at: datetime | None = None
    of_standard: list[Conditions] = field(default_factory=list)

    @property
    def samples(self) -> list[Slot]:
        return [slot for slot in self.slots if slot]


@dataclass(frozen=True)
class Loaded:
    """None is an empty place."""

    tray: Declared | None = None
    port: Declared | None = None

    @property
    def tray_slots(self) -> list[Slot | None]:
        return self.tray.slots if self.tray else []


@dataclass(frozen=True)
class FilledSlot:
    """`slot` counts from 1. `warnings` are those that came with declaring it."""

    slot: int
    sample: str
    standard: str | None
    material: str | None
    lot: str | None
    warnings: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Declaration:
    slots: list[FilledSlot]

    @property
    def warnings(self) -> list[str]:
        return [warning for slot in self.slots for warning in slot.warnings]


def declare(
    station: Station,
    place: Place,
    names: Sequence[str],
    *,
    standard: str | Sequence[str | None] | None = None,
    material: str | None = None,
    lot: str | None = None,
    fields: Mapping[str, str] | None = None,
    keep: bool = False,
) -> Declaration:
    """Names are in reading order, with `-` for an empty slot. `standard` is one for all, or one for each slot.

    `keep` asks that jobs go on scanning the tray after it has been scanned by hand.
    """
    room = station.config.tray.rows * station.config.tray.columns if place == "tray" else 1
    if len(names) > room:
        raise ShadelabError(f"the {place} has room for {room}, not {len(names)}")
    standards = [standard] * len(names) if standard is None or isinstance(standard, str) else standard
    sample_ids: list[int | None] = []
    filled = []
    with station.write() as connection:
        for number, (name, its_standard) in enumerate(zip(map(str.strip, names), standards, strict=True), start=1):
            if name in (EMPTY, ""):
                sample_ids.append(None)
                continue
            sample, warnings = sample_for(station, connection, Typed(name, its_standard, material, lot, fields), place)
            if sample.id in sample_ids:
                raise ShadelabError(f"{name!r} is in two slots; a sample goes on the tray once")
            sample_ids.append(sample.id)
            filled.append(_filled(number, slot_of(connection, sample), warnings))
        tables.loads.add(connection, Load(station.id, place, sample_ids, station.now(), station.operator, keep))
        forget_the_note(station)
    with suppress(Unavailable):
        loaded(station)  # brings the note up to date
    return Declaration(filled)


def forget_the_note(station: Station) -> None:
    """Before a new load is committed. The database may fail next, and the note would then give the old names."""
    (station.home / NOTE).unlink(missing_ok=True)


def clear(station: Station, place: Place) -> None:
    declare(station, place, [])


def _filled(number: int, slot: Slot, warnings: list[str]) -> FilledSlot:
    return FilledSlot(number, slot.name, slot.standard, slot.material, slot.lot, warnings)


def _declared(station: Station, connection: Connection, place: Place) -> Declared | None:
    load = _latest_load(connection, station_id=station.id, place=place)
    if load is None or not any(load.slots):
        return None
    samples = tables.samples.by_id(connection, load.slots)
    for missing in set(filter(None, load.slots)) - samples.keys():
        samples[missing] = tables.samples.get(connection, missing)  # this says that the database is damaged
    slots = [slot_of(connection, samples[sample_id]) if sample_id else None for sample_id in load.slots]
    on_the_port = slots[0] if place == "port" else None
    of_standard = definitions.conditions_of(connection, on_the_port.standard_id) if on_the_port else []
    return Declared(load.id, slots, load.keep, load.spent, load.declared_at, of_standard)


def current(station: Station, connection: Connection) -> Loaded:
    return Loaded(tray=_declared(station, connection, "tray"), port=_declared(station, connection, "port"))


def loaded(station: Station) -> Loaded:
    """As `current`, but from a note in the station's folder while the database is away."""
    note = station.home / NOTE
    try:
        with station.read() as connection:
            found = current(station, connection)
    except Unavailable:
        with suppress(FileNotFoundError, ValueError):
            return from_json(Loaded, note.read_bytes())
        raise
    text = json.dumps(as_document(found), default=datetime.isoformat).encode()
    if not note.exists() or note.read_bytes() != text:
        # An outdated note would put readings under the wrong names, so it goes first.
        with suppress(OSError):
            note.unlink(missing_ok=True)
            write_whole(note, text)
    return found


def contents(station: Station, place: Place) -> list[FilledSlot]:
    with station.read() as connection:
        load = _declared(station, connection, place)
    slots = load.slots if load else []
    return [_filled(number, slot, []) for number, slot in enumerate(slots, start=1) if slot]
