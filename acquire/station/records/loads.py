"""What a person has declared to be on the scanner's glass and on the spectrophotometer's port."""

import json
from collections.abc import Sequence
from contextlib import suppress
from typing import Literal

from sqlalchemy import Connection, select

from acquire.errors import ShadelabError
from acquire.station.base.disk import write_whole
from acquire.station.base.failures import NotFound
from acquire.station.base.home import Station
from acquire.station.records import samples
from db import rows, schema
from db.errors import Unavailable
from db.rows import Row

Place = Literal["tray", "port"]
EMPTY = "-"
NOTE = "loaded.json"


def declare(
    station: Station,
    place: Place,
    names: Sequence[str],
    *,
    standard: str | Sequence[str | None] | None = None,
    material: str | None = None,
    lot: str | None = None,
) -> list[str]:
    """Names are in reading order, with `-` for an empty slot. No names clears the place.

    Given a standard (one for all, or one a slot) or a material, unknown names are registered with it.
    A batch's name in another lot is another batch. Returns warnings.
    """
    room = station.config.tray.rows * station.config.tray.columns if place == "tray" else 1
    if len(names) > room:
        raise ShadelabError(f"the {place} has room for {room}, not {len(names)}")
    warnings: list[str] = []
    with station.write() as connection:
        shades = [standard] * len(names) if standard is None or isinstance(standard, str) else standard
        slots = [
            None
            if name.strip() in (EMPTY, "")
            else _sample_id(station, connection, name.strip(), shade, material, lot, warnings)
            for name, shade in zip(names, shades, strict=True)
        ]
        filled = [slot for slot in slots if slot]
        if twice := next((name for name, slot in zip(names, slots, strict=True) if filled.count(slot or 0) > 1), None):
            raise ShadelabError(f"{twice!r} is in two slots; a sample goes on the tray once")
        rows.insert(
            connection,
            schema.load,
            station_id=station.id,
            place=place,
            slots=slots,
            declared_at=station.now(),
            declared_by=station.operator,
        )
    loaded(station)
    return warnings


def _sample_id(
    station: Station,
    connection: Connection,
    name: str,
    standard: str | None,
    material: str | None,
    lot: str | None,
    warnings: list[str],
) -> int:
    if standard == name:
        return int(samples.find_standard(connection, name)["id"])
    try:
        named = samples.matching(connection, name)
    except NotFound:
        if not (standard or material):
            raise
        named = []
    shade = samples.find_standard(connection, standard) if standard else {}
    found = [row for row in named if not shade or row["standard_id"] == shade["id"]]
    if lot and not name.startswith("@"):
        found = [row for row in found if row["lot"] == lot.strip() or row["role"] == "standard"]
    if named and not found and (not standard or name.startswith("@")):
        raise ShadelabError(f"{name!r} is of another lot or standard; to register a new batch, name its standard")
    if found:
        sample = found[-1] if shade else samples.only_one(connection, found)
    else:
        sample = samples.register(station, connection, name, standard=standard, material=material, lot=lot)
        if named:
            warnings.append(
                f"{name} is a new batch (@{sample['id']}); others of that name have another standard or lot"
            )
    expected = samples.material_name(material) if found else shade.get("material")
    if expected and sample["material"] != expected:
        warnings.append(f"{name} is of {sample['material']}, not {expected}; `shadelab sample set` corrects that")
    return int(sample["id"])


def current(station: Station, connection: Connection) -> dict[str, Row]:
    """For each place that holds something: the load's `id` and `slots`, each a sample or None."""
    found = {}
    for place in ("tray", "port"):
        mine = (schema.load.c.station_id == station.id) & (schema.load.c.place == place)
        load = rows.first(connection, select(schema.load).where(mine).order_by(schema.load.c.id.desc()))
        if load and any(load["slots"]):
            known = rows.by_id(connection, schema.sample, load["slots"])
            standards = rows.by_id(connection, schema.sample, (row["standard_id"] for row in known.values()))
            described = {
                row["id"]: {
                    **{key: row[key] for key in ("id", "name", "role", "material", "lot", "standard_id")},
                    "standard": standards.get(row["standard_id"], {}).get("name"),
                }
                for row in known.values()
            }
            found[place] = {"id": load["id"], "slots": [described.get(slot) for slot in load["slots"]]}
    return found


def loaded(station: Station) -> dict[str, Row]:
    """As `current`, but from a note in the station's folder while the database is away."""
    note = station.home / NOTE
    try:
        with station.read() as connection:
            found = current(station, connection)
    except Unavailable:
        if not note.exists():
            raise
        return dict(json.loads(note.read_bytes()))
    text = json.dumps(found).encode()
    if not note.exists() or note.read_bytes() != text:
        # An outdated note would put readings under the wrong names, so it goes first.
        with suppress(OSError):
            note.unlink(missing_ok=True)
            write_whole(note, text)
    return found


def contents(station: Station, place: Place) -> list[Row]:
    with station.read() as connection:
        slots = current(station, connection).get(place, {}).get("slots", [])
    return [
        {"slot": number, "sample": slot["name"], **{key: slot[key] for key in ("standard", "material", "lot")}}
        for number, slot in enumerate(slots, start=1)
        if slot
    ]
